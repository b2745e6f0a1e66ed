"""The examples, the manual's code and the layout."""

import ast
import io
import re
import runpy
import shlex
from contextlib import redirect_stdout
from graphlib import TopologicalSorter

import pytest
from conftest import DATA, ROOT

import hybridvrp as hv
from hybridvrp.cli.app import app

CORE = ["jit", "model", "cpmodel", "engine", "lowering", "checkers", "search"]
LAYERS = [*CORE, "roads", "solve", "formats", "report", "service", "bench", "cli"]
SEARCH = [
    "paper",
    "lns",
    "workers",
    "coordinator",
    "tours",
    "location",
    "decomposition",
    "population",
    "fleet_reduction",
    "strategy",
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [path for path in sorted((ROOT / "examples").rglob("*.py")) if path.stem != "rules_file"]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("package", "order"),
    [
        ("hybridvrp", LAYERS),
        ("hybridvrp.formats.tables", ["files", "cells", "columns", "build", "routesheet"]),
        ("hybridvrp.search", SEARCH),
        ("hybridvrp.engine", ["features", "schedule", "route", "rules"]),
    ],
)
def test_imports_point_down(package, order):
    """The modules of a package that its order does not name come below all that it does."""
    folder, depth = ROOT.joinpath(*package.split(".")), package.count(".") + 1
    for path in set(folder.rglob("*.py")) - set(ROOT.glob("hybridvrp/*.py")):
        own = path.relative_to(folder).parts[0].removesuffix(".py")
        above = set(order[order.index(own) + 1 :] if own in order else order)
        used = {name.split(".")[depth] for name in imports_of(path) if name.startswith(f"{package}.")}
        assert not used & (above | {"public"}), f"{path} imports {used}"


def test_no_circle_of_imports_remains():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "hybridvrp").rglob("*.py")
    }
    needs = {
        name: {used if used in modules else used.rpartition(".")[0] for used in imports_of(path)} - {name}
        for name, path in modules.items()
    }
    assert "hybridvrp.jit.kernels" in needs["hybridvrp.engine.route"]
    TopologicalSorter(needs).prepare()


def test_every_package_is_a_layer():
    assert {path.parent.name for path in (ROOT / "hybridvrp").glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs_and_its_plan_keeps_its_rules(path, capsys):
    names = runpy.run_path(str(path), run_name="__main__")
    result = names["result"]
    assert result.complete != (path.stem == "why_impossible") and len(capsys.readouterr().out.splitlines()) > 1
    assert all(rule.holds(result.reading) for rule in result.reading.problem.rules)
    assert path.name in (ROOT / "docs" / "rules.md").read_text()


def blocks(page):
    return re.findall(r"^```(python|console|text)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def assert_shown(shown, printed):
    """The lines that are shown were printed, in that order. Dots stand for those left out."""
    lines = iter(line.split() for line in printed.splitlines())
    assert all(line.split() in lines for line in shown.splitlines() if line != "..."), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_code_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch, cli):
    """Python blocks run in order in one namespace, and a block of text is the output of the one before it."""
    for folder in (DATA, ROOT / "examples"):
        (tmp_path / folder.name).symlink_to(folder)
    monkeypatch.chdir(tmp_path)
    names, printed = {}, None
    for language, block in blocks(page):
        if language == "python":
            with redirect_stdout(printed := io.StringIO()):
                exec(compile(block, page.name, "exec"), names)
        elif language == "text":
            assert_shown(block, printed.getvalue())
        for line, shown in re.findall(r"^\$ hybridvrp (.*)\n((?:(?!\$).*\n)*)", block, re.MULTILINE):
            ran = cli(*shlex.split(line))
            assert ran.returncode == 0, (line, ran.stdout, ran.stderr)
            assert_shown(shown, ran.stdout)
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_manual_names_every_option_and_public_name():
    import typer

    manual = "".join(page.read_text() for page in PAGES)
    commands = typer.main.get_command(app).commands.values()
    options = {
        name for command in commands for parameter in command.params for name in parameter.opts if name.startswith("--")
    }
    assert [name for name in [*options, *hv.__all__] if name not in manual] == []
