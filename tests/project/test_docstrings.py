"""Every public name has a docstring in NumPy's style, whose example prints what it shows."""

import doctest
import inspect
import re
from operator import attrgetter

import pytest

import ehpower as eh
import ehpower.script

MODULES = {"": eh, "offline.": eh.offline, "online.": eh.online, "gym.": eh.gym, "script.": ehpower.script}
METHODS = [
    *("Fading.outage", "Device.draw", "Device.best_power", "Simulation.minus", "Trace.on_grid"),
    *("MarkovHarvest.iid", "MarkovHarvest.fit", "MarkovHarvest.sample", "online.Policy.__call__"),
    *("MarkovHarvest.importance_sample", "Simulation.of"),
]
NAMES = [prefix + name for prefix, module in MODULES.items() for name in module.__all__] + METHODS
PUBLIC = {name: attrgetter(name)(eh) for name in NAMES if not inspect.ismodule(attrgetter(name)(eh))}
every_name = pytest.mark.parametrize("name", PUBLIC)


def sections(name):
    """The text under each underlined heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(PUBLIC[name]), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@every_name
def test_it_lists_its_parameters_result_and_errors(name):
    value, found = PUBLIC[name], sections(name)
    if inspect.isclass(value) and "Parameters" not in found:  # a result, which users do not build
        assert "Attributes" in found or issubclass(value, Warning)
        return
    heads = re.findall(r"^(\S[^:\n]*)", found.get("Parameters", ""), re.MULTILINE)
    listed = set(re.findall(r"\w+", " ".join(heads)))
    assert listed == set(inspect.signature(value).parameters) - {"self"}
    if not inspect.isclass(value) and inspect.signature(value).return_annotation not in (None, "None"):
        assert found.keys() & {"Returns", "Yields"}
    assert "Raises" in found


@pytest.mark.slow
@every_name
def test_its_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (failed, tried > 0) == (0, True)
