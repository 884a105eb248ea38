"""The manual's commands run as they are written, its links lead somewhere, and its options are those of -help."""
import os
import re
import sys

import pytest

from harness import BUILD, ENV, ROOT, check, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def follow(page, folder, programs, python_path):
    """Saves each YAML block under the name that the text before it gives, and runs the others, but for make. Each
    line of a text block must start a line that the last commands printed."""
    env = {**ENV, "PATH": os.pathsep.join([*map(str, programs), ENV["PATH"]]), "PYTHON": sys.executable,
           "PYTHONPATH": str(python_path), "MPLBACKEND": "Agg"}
    if ROOT not in python_path.parents:
        env.pop("LYAPTS_LIBRARY", None)
    text, said, ran = page.read_text(), "", 0
    for block in re.finditer(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        kind, body = block.groups()
        if kind == "yaml":
            (folder / re.findall(r"`(\w+\.yaml)`", text[:block.start()])[-1]).write_text(body)
        elif kind == "text":
            assert all(re.search("^" + re.escape(line), said, re.M) for line in body.splitlines()), said
        elif not body.startswith("make"):
            said = check(["sh", "-ec", body] if kind == "sh" else [sys.executable, "-c", body], folder, env=env).stdout
            ran += 1
    return ran


@pytest.mark.parametrize("page, blocks, made", [
    ("README.md", 1, {"loop.csv", "loop.png"}),
    ("docs/tutorial.md", 6, {"pipe.png", "pipe.csv", "reactor.png", "fit.png"})])
def test_commands_run_as_written(tmp_path, page, blocks, made):
    assert follow(ROOT / page, tmp_path, [BUILD / "bin", ROOT / "scripts"], ROOT / "src/python") == blocks
    assert made <= {path.name for path in tmp_path.iterdir()}


def test_options_are_those_of_help():
    said = run("bin/advect", "-help", "intro").stdout
    assert (ROOT / "docs/options.md").read_text().endswith(f"```text\n{said}```\n")


def test_links_lead_somewhere():
    def anchors(page):
        return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                for title in re.findall(r"^#+ (.*)", page.read_text(), re.M)}

    broken, reached = [], {PAGES[0]}
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = (page.parent / target).resolve() if target else page
            reached.add(path)
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append((page.name, target, anchor))
    assert not broken and set(PAGES) <= reached


def test_gallery_is_listed_and_written_out(tmp_path):
    listed = [line.split()[0] for line in run("bin/advect", "-gallery").stdout.splitlines()]
    assert listed == sorted(path.stem for path in (ROOT / "problems/gallery").glob("*.yaml"))
    run("bin/advect", "-gallery", "network", cwd=tmp_path)
    run("bin/advect", "-options_file", "network.yaml", "-ts_max_time", 0.1, cwd=tmp_path)
    (tmp_path / "network.yaml").write_text("mine")
    assert "File exists" in run("bin/advect", "-gallery", "network", cwd=tmp_path, fails=True).stderr
    assert (tmp_path / "network.yaml").read_text() == "mine"
