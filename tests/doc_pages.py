"""Run the examples in the README and the docs. As a script, write their outputs and figures back.

A `python` block runs after those before it on its page, and a `text` block right after it is what
it prints. In a `console` block each `$` line runs, and must succeed.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```\n(\n```text\n.*?^```\n)?", re.M | re.S)


def run_page(page, namespace):
    """Return the page with its outputs made afresh. Files go to the working directory."""
    if not Path("examples").exists():  # some pages read files from this folder
        shutil.copytree(ROOT / "examples", "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def run(match):
        language, code, _ = match.groups()
        printed = io.StringIO()
        if language == "python":
            with contextlib.redirect_stdout(printed):
                exec(compile(code, str(page), "exec"), namespace)
        for command in re.findall(r"^\$ (.*)", code, re.M) if language == "console" else ():
            environment = os.environ | {"PATH": path}
            output = subprocess.check_output(command, shell=True, text=True, env=environment)
            printed.write(output if match[3] else "")
        shown = f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else ""
        return f"```{language}\n{code}```\n{shown}"

    return EXAMPLE.sub(run, page.read_text("utf-8"))


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(run_page(page, {}), "utf-8")
            for figure in Path().glob("*.png"):
                shutil.copy(figure, ROOT / "docs" / "figures")
