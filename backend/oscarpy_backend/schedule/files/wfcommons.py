"""WfCommons workflow instances, in WfFormat 1.0 to 1.5.

Version 1.5 has the tasks and files under `specification`, and the runtimes under `execution`. Before it, each
task held its own runtime and files.
"""

from __future__ import annotations

import json
from typing import Any

import networkx as nx

from oscarpy_backend.schedule.files.checks import OtherFormatError, parse_cost
from oscarpy_backend.schedule.files.workflows import Step, workflow_graph
from oscarpy_backend.schedule.model import ScheduleError
from oscarpy_backend.schedule.problem import COST_RULE, describe_cycle, find_cycle
from oscarpy_frontend.errors import SourceError
from oscarpy_frontend.source import SourceFile, Span

Record = dict[str, Any]


def parse_wfcommons(file: SourceFile) -> nx.DiGraph[str]:
    try:
        document = json.loads(file.text)
    except json.JSONDecodeError as error:
        place = Span(file, error.lineno, error.colno, error.lineno, error.colno + 1)
        raise SourceError(place, f"this is not JSON: {error.msg.lower()}") from None
    except (RecursionError, ValueError):
        raise OtherFormatError("it is nested too deeply, or has too long a number") from None
    if not isinstance(document, dict) or not isinstance(document.get("workflow"), dict):
        raise OtherFormatError('it has no "workflow", as a WfCommons instance does')
    try:
        return _graph(document["workflow"])
    except ScheduleError as error:
        raise ScheduleError(f"{file.name}: {error}") from None


def _graph(workflow: Record) -> nx.DiGraph[str]:
    specification = workflow.get("specification", workflow)
    if not isinstance(specification, dict) or not specification.keys() & {"tasks", "jobs"}:
        raise ScheduleError('the workflow has no "tasks"')
    tasks = _list(specification, "tasks", dict) or _list(specification, "jobs", dict)
    key = _naming_key(tasks, is_split=specification is not workflow)
    runs = {_name(run, "id"): run for run in _list(workflow.get("execution"), "tasks", dict)}
    sizes = {_name(file, "id"): _size(file) for file in _list(specification, "files", dict)}
    steps: dict[str, Step] = {}
    edges: dict[tuple[str, str], None] = {}
    for task in tasks:
        if (name := _name(task, key)) in steps:
            raise ScheduleError(f"task {name} is defined twice")
        steps[name] = _step(name, task, runs.get(name, task), sizes)
        edges |= {(parent, name): None for parent in _list(task, "parents", str)}
        edges |= {(name, child): None for child in _list(task, "children", str)}
    for edge in edges:
        if unknown := [name for name in edge if name not in steps]:
            raise ScheduleError(f"the edge {' -> '.join(edge)} names {unknown[0]!r}, which is not a task")
    graph = workflow_graph(steps, edges)
    if not nx.is_directed_acyclic_graph(graph):
        raise ScheduleError(describe_cycle(find_cycle(graph)))
    return graph


def _naming_key(tasks: list[Record], is_split: bool) -> str:
    """Before version 1.5, most writers referred to a task by its name, and some by its id."""
    parents = {parent for task in tasks for parent in _list(task, "parents", str)}
    names = {task["name"] for task in tasks if isinstance(task.get("name"), str)}
    by_name = not is_split and len(names) == len(tasks) and parents <= names
    return "id" if not by_name and all("id" in task for task in tasks) else "name"


def _step(name: str, task: Record, run: Record, sizes: dict[str, float | None]) -> Step:
    step = Step(_number(run, ("runtimeInSeconds", "runtime"), f"the runtime of task {name}"))
    if step.runtime is None:
        raise ScheduleError(f'task {name} has no "runtimeInSeconds"')
    for link in ("input", "output"):
        for file_name in _list(task, f"{link}Files", str):
            step.use(file_name, link, sizes.get(file_name))
    for file in _list(task, "files", dict):
        step.use(_name(file, "name" if "name" in file else "id"), str(file.get("link")), _size(file))
    return step


def _size(file: Record) -> float | None:
    return _number(file, ("sizeInBytes", "size"), f"the size of {file.get('id', file.get('name'))}")


def _number(record: Record, keys: tuple[str, ...], meaning: str) -> float | None:
    given = next((record[key] for key in keys if record.get(key) is not None), None)
    number = None if given is None else parse_cost(str(given))
    if number is None and given is not None:
        raise ScheduleError(f"{meaning} {COST_RULE}, not {given!r}")
    return number


def _name(record: Record, key: str) -> str:
    if not isinstance(name := record.get(key), str):
        raise ScheduleError(f'a task or file has no string as its "{key}": {json.dumps(record)[:80]}')
    return name.encode(errors="backslashreplace").decode()


def _list(record: object, key: str, kind: type) -> list[Any]:
    """The list under the key; empty if there is none."""
    members = record.get(key) if isinstance(record, dict) else None
    if members is None:
        return []
    if not isinstance(members, list) or not all(isinstance(member, kind) for member in members):
        raise ScheduleError(f'"{key}" must be a list of {"strings" if kind is str else "objects"}')
    return members
