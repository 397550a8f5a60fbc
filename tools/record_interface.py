"""Keep a release's Python interface as test data: `python -m tools.record_interface COMMIT`.

The record is the package's source without its docstrings and without the bodies of its functions.
`tests/promises/test_interface.py` compares the present package with every such record, and so needs
no git history.
"""

import argparse
import ast
import io
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
INTERFACES = ROOT / "tests" / "data" / "interfaces"


class _Outline(ast.NodeTransformer):
    def visit_FunctionDef(self, node):
        if node.name == "__init__":  # Its assignments define the attributes of an instance.
            return self.generic_visit(node)
        node.body = [ast.Pass()]
        return node

    def visit_Expr(self, node):
        return ast.Pass() if isinstance(node.value, ast.Constant) else node


def outlines(commit):
    """Yield the path and the outline of each Python file of the package at a commit."""
    files = subprocess.check_output(["git", "archive", commit, "splitting"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(files)) as archive:
        for member in archive:
            if member.name.endswith((".py", ".pyi")):
                tree = ast.parse(archive.extractfile(member).read())
                yield member.name, ast.unparse(_Outline().visit(tree)).encode()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the release's short hash, which also names the file")
    commit = parser.parse_args().commit
    files = dict(outlines(commit))
    with tarfile.open(INTERFACES / f"{commit}.tar.gz", "w:gz") as archive:
        for name, outline in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(outline)
            archive.addfile(member, io.BytesIO(outline))


if __name__ == "__main__":
    main()
