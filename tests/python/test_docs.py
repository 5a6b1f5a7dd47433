import re
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_run(page):
    text = (Path(__file__).parents[2] / page).read_text(encoding="utf-8")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        if "sklearn" in block:
            pytest.importorskip("sklearn")
        exec(block, names)  # noqa: S102
    rows = (
        names["kernel"](names["x"][:5], names["x"]) @ names["weights"] + 0.01 * names["weights"][:5]
    )
    assert rows == pytest.approx(names["y"][:5], abs=1e-3)
    assert np.all(np.isfinite(names["mean"]))
