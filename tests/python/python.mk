# The Python package, as a wheel and from a git URL, each in an environment of its own.

python_dir := $(abspath $(BUILD))/python
python_venv := $(python_dir)/venv
python_pip = CARGO_TARGET_DIR=$(abspath $(CARGO_TARGET_DIR)) $(1)/bin/pip --quiet --disable-pip-version-check
python_test = PYTHONDONTWRITEBYTECODE=1 $(1)/bin/pytest --quiet -p no:cacheprovider

.PHONY: wheel python-installed test-python test-python-git packages-python
test: test-python
test-long: test-python-git

$(python_venv)/requirements.txt: tests/python/requirements.txt | packages-python
	python3 -m venv --clear $(@D)
	$(call python_pip,$(@D)) install -r $<
	cp $< $@

# setuptools would pack files that have gone from the source.
wheel: $(python_venv)/requirements.txt | $(LIBRARY)
	rm -rf $(python_dir)/wheel build/python/setuptools
	$(call python_pip,$(python_venv)) wheel --no-deps --wheel-dir $(python_dir)/wheel .

python-installed: wheel
	$(call python_pip,$(python_venv)) install --no-deps --force-reinstall $(python_dir)/wheel/*.whl

test-python: python-installed
	$(call python_test,$(python_venv))

# Of the last commit, with nothing installed beforehand.
test-python-git: | packages-python
	python3 -m venv --clear $(python_dir)/git
	$(python_dir)/git/bin/pip --quiet --disable-pip-version-check install git+file://$(CURDIR) pytest
	$(call python_test,$(python_dir)/git) --ignore tests/python/test_regressor.py

packages-python:
	@scripts/ensure-packages python3-venv git
