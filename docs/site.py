"""Hooks for MkDocs. The README becomes the site's first page, and the source files that pages link to come along."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
_LINK_TO_SOURCE = re.compile(r"\]\(\.\./([^)#]+)\)")


def _source(link: re.Match[str]) -> str:
    """A package is shown by its first file."""
    return f"{link[1]}/__init__.py" if (ROOT / link[1]).is_dir() else link[1]


def on_files(files: Files, config: Any) -> Files:
    linked = {
        _source(link) for page in files.documentation_pages() for link in _LINK_TO_SOURCE.finditer(page.content_string)
    }
    for path in sorted(linked):
        files.append(File.generated(config, f"source/{path}.txt", abs_src_path=str(ROOT / path)))
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    return files


def on_page_markdown(markdown: str, **context: Any) -> str:
    return _LINK_TO_SOURCE.sub(lambda link: f"](source/{_source(link)}.txt)", markdown)
