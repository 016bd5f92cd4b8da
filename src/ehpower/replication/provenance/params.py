"""What a rule's params and files come to for one job, worked out in time for its stamp.

Snakemake evaluates params only once a job's inputs are known, and the stamp is one of those inputs. So the
stamp evaluates them itself, and follows every one that is not marked `unstamped`.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import GeneratorType
from typing import Any, NamedTuple

# What Snakemake offers a param's function, by the name of the argument, but a stamp cannot know.
_KNOWN_LATER = ("threads", "resources")
_NOT_MADE_YET = "<rests on an input that is not made yet>"
_MARK = "/./"  # as in rsync: it changes nothing in a path


class Files(list[str]):
    """A job's inputs or outputs. As in Snakemake, a named one is also an attribute and a key."""

    def __getitem__(self, key: Any) -> Any:
        return getattr(self, key) if isinstance(key, str) else super().__getitem__(key)


class Params(NamedTuple):
    """A change to any of the three reruns the job."""

    for_script: dict[str, Any]  # `job.params`
    for_command: dict[str, Any]  # those that only the rule's command can use
    files: dict[str, Path]  # the user's own, whose content counts and not their place


def unstamped(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a param that has no bearing on a job's outputs, such as a caption in Snakemake's report."""
    vars(function)["unstamped"] = True
    return function


def users_files(files_of: Callable[[Any], Mapping[str, Path]]) -> Callable[..., list[str]]:
    """The param for the user's own files, from a function of the wildcards that gives them by name."""

    def param(wildcards: Any, input: Any) -> list[str]:
        # Snakemake ignores a change in a param that takes `input`, so moving the files reruns nothing.
        return [_marked(name, path) for name, path in files_of(wildcards).items()]

    vars(param)["files_of"] = files_of
    return param


def _marked(name: str, path: Path) -> str:
    """`path`, which ends in `name`, with a mark where the name begins."""
    return f"{path.parents[name.count('/')]}{_MARK}{name}"


def by_name(marked: Iterable[str]) -> dict[str, Path]:
    """The files of a `users_files` param, as a job gets them on its command line."""
    return {text.rpartition(_MARK)[2]: Path(text) for text in marked}


def _paths(item: Any, wildcards: Any) -> str | list[str]:
    """One entry of a rule's input or output: a pattern, a function of the wildcards, or a list of those."""
    if isinstance(item, list):
        return _flat(_paths(one, wildcards) for one in item)
    found = item(wildcards) if callable(item) else item.format(**wildcards)
    return str(found) if isinstance(found, str | Path) else [str(path) for path in found]


def _flat(entries: Iterable[str | list[str]]) -> list[str]:
    return [path for entry in entries for path in ([entry] if isinstance(entry, str) else entry)]


def job_files(items: Any, wildcards: Any, without: str | None = None) -> Files:
    """A rule's `input` or `output` for one job, `without` the one of that name."""
    left_out = items[without] if without else None
    files = Files(_flat(_paths(item, wildcards) for item in items if item is not left_out))
    for name, item in items.items():
        if name != without:
            setattr(files, name, _paths(item, wildcards))
    return files


def _named(params: Any) -> dict[str, Any]:
    """A param that was given no name goes by its position."""
    named = dict(params.items())
    unnamed = len(params) - len(named)  # they come first, as in any call
    return {str(position): params[position] for position in range(unnamed)} | named


def _arguments(name: str, function: Callable[..., Any], offered: Mapping[str, Files]) -> dict[str, Files]:
    """Those of `offered` that a param's function asks for, after the wildcards."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    asked = [one.name for one in parameters]
    for later in _KNOWN_LATER:
        if later in asked:
            raise ValueError(
                f"its param {name} takes `{later}`, which a stamp cannot follow. Use {{{later}}} in the"
                " command itself, and let a param take only wildcards, input and output"
            )
    takes_all = any(one.kind is one.VAR_KEYWORD for one in parameters)
    return {key: files for key, files in offered.items() if takes_all or key in asked}


def _called(function: Callable[..., Any], wildcards: Any, arguments: Mapping[str, Files]) -> Any:
    try:
        value = function(wildcards, **arguments)
    except FileNotFoundError as error:
        if str(error.filename) not in arguments.get("input", ()):
            raise
        return _NOT_MADE_YET
    return list(value) if isinstance(value, GeneratorType) else value


def evaluated(params: Any, wildcards: Any, inputs: Files, outputs: Files) -> Params:
    """The values of a rule's `params` for one job."""
    found = Params({}, {}, {})
    for name, param in _named(params).items():
        if not callable(param):
            found.for_script[name] = param
        elif hasattr(param, "files_of"):
            found.files.update(param.files_of(wildcards))
        elif not hasattr(param, "unstamped"):
            arguments = _arguments(name, param, {"input": inputs, "output": outputs})
            # It may read an input that this run has yet to renew, so the value here is not for the script.
            values = found.for_command if "input" in arguments else found.for_script
            values[name] = _called(param, wildcards, arguments)
    return found
