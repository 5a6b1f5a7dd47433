#!/bin/sh
# The CSV reader on files as spreadsheets save them, and on broken ones.
# shellcheck disable=SC2016 # the dollars are data
. tests/examples/checks.inc

compile print_csv
rows='1.5 -2 1234.5; 3 4 5;'

# reads [COLUMNS [DECIMAL_MARK]]: $file holds $rows.
reads() {
    run "$scratch/print_csv" "$file" "$@"
    prints "$rows ${skipped:-0} skipped"
}

accepts() {
    fixture "$1"
    shift
    reads "$@"
}

rejects() {
    cause=$1
    fixture "$2"
    shift 2
    refuses "$cause" "$scratch/print_csv" "$file" "$@"
}

fixture 'x,y,H\303\266he\n1.5,-2,1234.5\n3,4,5\n'
in_every_encoding reads "$(printf 'x,y,H\303\266he')"

accepts '1.5,-2,1234.5\n3,4,5'
accepts 'x;y;z\n1,5;-2;1.234,5\n3;4;5\n'
accepts 'sep=;\nx;y;z\n1,5;\342\210\2222;1\302\240234,5\n3;4;5\n' x,y,z
accepts 'x\ty\tz\n1.5\t-2\t1.2345E+03\n3\t4\t.5D1\n'
accepts 'x|y|z\n1.5|\357\274\215\357\274\222|1234.5\n+3|4.|5\n'
accepts '"x","y","z"\n"1,5","-2","1234,5"\n"3","4","5"\n'
accepts 'x,y,z\n1.5\302\260,(2),"$1,234.50"\n3,4,5 \342\202\254\n'
accepts ' X , Y ,Z,,\n 1.5 , -2 , "1234.5" ,,\n,,,,\n\n3,4,5,,\n\032' x,y,z
accepts 'Survey,,\nDate:,2020-01-01,\n\nx,y,z\n1.5,-2,1234.5\n# a note\nx,y,z\n3,4,5\n'
accepts ',x,y,z\n0,1.5,-2,1234.5\n1,3,4,5\n'
accepts 'z,note,y,x\n1234.5,"a, ""b""\nc",-2,1.5\n5,5" pipe,4,3\n' x,3,z
accepts 'x,y,2016\n1.5,-2,1234.5\n3,4,5\n' x,y,2016
accepts 'x,y,2016\n1.5,-2,1234.5\n3,4,5\n'
accepts 'x;y;z\n1,500;-2;1234,500\n3;4;5\n'
accepts 'site,temp,Latitude,Longitude,note\nA,1234.5,-2,1.5,\nB,5,4,3,checked\n'
skipped=4
accepts 'x,y,z\nNA,NA,NA\n1.5,-2,1234.5\n#N/A,1,1\n1,,1\n3,4,5\n1,2\n'
skipped=0

rows='1.234 2; 3 4;'
accepts 'x,y\n1.234,2\n3,4\n'
accepts 'x;y\n1,234;2\n3;4\n' x,y ,
rows='1234 2; 3 4;'
reads x,y .
rejects ":2: '1,234' may hold decimals or thousands" 'x;y\n1,234;2\n3;4\n'
rejects ":2: '1.234' may hold decimals or thousands" 'x;y\n1.234;2\n3;4\n'
rejects ":3: '2.5' under 'x' does not fit" 'x;y\n1,5;2\n2.5;4\n'
rejects ":4: 'warm' under 'z' is not a number" 'x,n,z\n1,"a\nb",3\n1,c,warm\n' x,z
rejects ":2: 'deg' under 'x' is not a number" 'x,y\ndeg,deg\n1,2\n'
rejects ":3: '1e999' under 'y'" 'x,y\r\n1,2\r\n1,1e999\r\n'
rejects ":3: '1.2.3' under 'y'" 'x,y\n1,2\n1,1.2.3\n'
rejects ":3: 'Total' under 'x'" 'x,y\n1,2\nTotal,2\n'
rejects ':4: this last row looks like totals' 'n,x,y\na,1,2\nb,3,4\nSumme,4,6\n'
rejects ':4: this last row looks like totals' 'n,x,y\na,1,2\nb,3,4\nAverage,2,3\nend\n'
rejects ":2: '2 km' under 'y'" 'x,y,z\n1,2 km,3\n'
rejects ':3: 4 cells where the table has 3' 'x,y,z\n1,2,3\n1,5,2,3\n'
rejects ':3: a quote opens here' 'x,y\n1,2\n"3,4\n5,6\n'
rejects ":1: no column 'w' among the 2: 'x', 'y'" 'x,y\n1,2\n' x,w
rejects ":1: 2 columns are named 'x'" 'x,x,y\n1,2,3\n' x,y
rejects 'have no header' '1,2\n' x,y
rejects 'column 1 twice' 'x,y\n1,2\n' x,1
rejects 'no row with two numbers' 'x,y\n'
rejects 'no row with two numbers' ''
rejects 'binary data' 'PK\003\004\024\000\000\000'

# Dates, times and empty columns are left out wherever they stand.
rows='1.5 -2; 3 4;'
for cell in 2016-01-31 31/01/2016 1/31/16 31.01.2016 '31. 1. 2016' 2016/01/31 20160131 2016-01 \
    2016-01-31T12:00:00Z '2016-01-31 12:00' 20160131T120000Z '1/31/2016 1:00 PM' 12:30:00 9:05 \
    31-Jan-2016 31JAN2016 31-Jan 'Jan 31 2016' '"January 31st, 2016"' '31st January 2016' \
    '31. M\303\244rz 2016' '31 de enero de 2016' '2016\345\271\2641\346\234\21031\346\227\245' \
    '"Sun, 31 Jan 2016 12:00:00 GMT"' 2016-W05 2016Q1 '' NA NaT; do
    for header in '' 'a,b,c\n'; do
        accepts "$header$cell,1.5,-2\n$cell,3,4\n"
        accepts "${header}1.5,$cell,-2\n3,$cell,4\n"
        accepts "${header}1.5,-2,$cell\n3,4,$cell\n"
    done
done
accepts 't;x;e;y\n31.01.2016;1,5;;-2\nt;x;e;y\nunknown;3;-;4\n'
accepts 'x,Date,y\n1.5,42400,-2\n3,42401,4\n'
accepts 'From,2016-01-01,2016-12-31\nt,x,y\n2016-01-31,1.5,-2\n,3,4\n'
skipped=1
accepts '2016-01-30,,7\n2016-01-31,1.5,-2\n2016-02-0x,3,4\n'
skipped=0
rows='20160131 1; 20160199 2;'
accepts 'x,y\n20160131,1\n20160199,2\n'
for cell in '12 km' '5 ft 10' 10-20 1/2 1.2.3 '12 marks'; do
    rejects ":2: '$cell' under 'y' is not a number" "t,x,y,z\n2016-01-31,1,$cell,3\n"
done
rejects ":2: '1-May' under 'y' is not a number" 'x,y,z\n1,1-May,3\n1,2-May,3\n1,40.5,3\n'
rejects ':4: this last row looks like totals' 't,x,y\n12:00,1,2\n13:00,3,4\n,4,6\n'
rejects 'name them in --columns' 't,y\n2016-01-31,1\n'
rejects "'e' has no values" 'x,e,y\n1,,2\nx,e,y\n3,NA,4\n' x,e,y
rejects "'y' has no values" 't,y\n2016-01-31,\n' t,y
rejects "'column 2' has no values" '1,,2\n' 1,2

# counts_as DAYS DATE: a named date is the days since 1970.
counts_as() {
    rows="$1 7;"
    accepts "t,y\n$2,7\n" t,y
    accepts "7;$2\n" 2,1
}

counts_as 0 1970-01-01
counts_as -25508 1900-03-01
counts_as 11016 2000-02-29
counts_as 16801 2016-01
counts_as 16831 20160131
counts_as 17166 2016-12-31
counts_as 16832 2016-01-31T24:00
counts_as 16831.5 2016-01-31T12:00:00Z
counts_as 16831.5 20160131T120000Z
counts_as 16831.5 '2016-01-31 12:00'
counts_as 16831.5 '2016-01-31 12:00:00 UTC'
counts_as 16831.5 2016-01-31T17:30+05:30
counts_as 16832.25 '2016-01-31 22:00:00 -0800'
counts_as 16831.0005 2016-01-31T00:00:43.200
rows='16831 1.5; 16832 2;' skipped=1
accepts 'Survey\nt;y\n2016-01-31;1,5\nNaT;3\n2016-02-01;2\n' t,y
for cell in 01/02/2016 31.01.2016 'Jan 31 2016' 16-01-31 12:30:00 2015-02-29 1900-02-29 2016-13-01 \
    2016-01-31T24:01 2016-01-31T12:60 '2016-01-31 01:00 PM' '2016-01-31 12:00 EST'; do
    cause="'$cell' under 't' is not a valid ISO 8601 date; write it like 2016-01-31"
    rejects ":2: $cause" "t,y\n$cell,1\n" t,y
done
rejects ":3: 'soon' under 't' is not a valid ISO" 't,y\n2016-01-31,1\nsoon,2\n' t,y
echo "$0: passed"
