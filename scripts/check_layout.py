"""Checks the layout of `src` against the table "The source" of docs/algorithm.md."""

import graphlib
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]

TYPE = re.compile(r"^(?: *(?:pub\S* )?(?:struct|enum|trait)|(?:pub\S* )?type) (\w+)", re.MULTILINE)
INNERMOST_GROUP = re.compile(r"([\w:]*)\{([^{}]*)\}")


def read_modules() -> dict[Module, str]:
    """The code of each, without comments and tests."""
    modules = {}
    for path in Path("src").rglob("*.rs"):
        name = tuple(part for part in path.with_suffix("").parts[1:] if part not in ("mod", "lib"))
        code = path.read_text(encoding="utf-8").split("#[cfg(test)]\nmod tests {")[0]
        modules[name] = "" if path.stem == "tests" else re.sub(r"//.*", "", code)
    return modules


def imported_paths(module: Module, code: str) -> Iterator[Module]:
    for statement in re.findall(r"\buse ([^;]*);", code):
        paths = re.sub(r" as \w+|\s", "", statement)
        while group := INNERMOST_GROUP.search(paths):
            flat = ",".join(group[1] + name for name in group[2].split(",") if name)
            paths = paths.replace(group[0], flat)
        for path in paths.split(","):
            resolved = list(module)
            for part in path.split("::"):
                if part == "crate":
                    resolved.clear()
                elif part == "super":
                    resolved.pop()
                elif part != "self":
                    resolved.append(part)
            yield tuple(resolved)


def defining_module(path: Module, imports: dict[Module, list[Module]]) -> Module:
    """Follows re-exports."""
    length = max(k for k in range(len(path) + 1) if path[:k] in imports)
    module = path[:length]
    for other in imports[module]:
        if other[-1:] == path[length : length + 1] and other != path and other[:length] == module:
            return defining_module(other, imports)
    return module


def faults() -> Iterator[str]:
    modules = read_modules()
    imports = {name: list(imported_paths(name, code)) for name, code in modules.items()}
    graph = {
        name: {defining_module(path, imports) for path in paths} - {name}
        for name, paths in imports.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as cycle:
        yield f"these files import each other: {cycle.args[1]}"

    table = Path("docs/algorithm.md").read_text(encoding="utf-8").split("## The source")[1]
    order = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|[^|]*", table, re.MULTILINE)))
    for name, others in graph.items():
        for other in others:
            if name and other and order.index(other[0]) < order.index(name[0]):
                yield f"{'/'.join(name)} imports {'/'.join(other)}, which is above it"

    types = Counter(name for code in modules.values() for name in TYPE.findall(code))
    yield from (f"{count} types are named {name}" for name, count in types.items() if count > 1)


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
