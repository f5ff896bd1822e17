from pathlib import Path

import pytest

from shotbench import InputError
from shotbench.testing._gate import Gate


@pytest.mark.parametrize("key", ["cases", "metrics", "seeds", "tolerances", "parameters", "baseline"])
def test_an_argument_of_the_wrong_type_is_named(key, tmp_path):
    gate = Gate(tmp_path, Path("baseline.json"), update=True, mention=print)
    with pytest.raises(InputError, match=f"^{key} must be"):
        gate("sense", **{key: 0.5})
