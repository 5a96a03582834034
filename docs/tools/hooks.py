"""MkDocs hooks: the pages that are made from the README, the examples and the docstrings."""

import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

import msnpde
import msnpde_operators

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs").glob("*.md"))


def on_config(config):
    """A page that `nav` does not place goes last, so that none is out of reach."""
    placed = set(re.findall(r"[\w/-]+\.md", str(config.nav)))
    config.nav += [page.name for page in PAGES if page.name not in placed]


def on_files(files, config):
    readme = _read(ROOT / "README.md").replace("](docs/", "](")
    made = {
        "index.md": readme.replace("](LICENSE)", "](licence.md)"),
        "licence.md": f"# Licence\n\n```text\n{_read(ROOT / 'LICENSE')}```\n",
        "reference/msnpde.md": _reference(msnpde),
        "reference/operators.md": _reference(msnpde_operators),
    }
    for script in sorted((ROOT / "examples").glob("*.py")):
        made[f"examples/{script.stem}.md"] = _example(script)
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown, **_):
    # In a table, only GitHub wants a bar escaped within code.
    markdown = re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
    # In a clone these links lead to the scripts, and here to their pages.
    return re.sub(r"\]\(\.\./(examples/\w+)\.py\)", r"](\1.md)", markdown)


def on_page_content(html, **_):
    """No dash after a parameter that has no description."""
    return re.sub(r'–\s*<div class="doc-md-description">\s*</div>', "", html)


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _example(script: Path) -> str:
    pictures = (ROOT / "docs" / "gallery").glob(f"{script.stem}.*")
    shown = "".join(f"![Its picture](../gallery/{picture.name})\n\n" for picture in pictures)
    return f"# examples/{script.name}\n\n{shown}```python\n{_read(script)}```\n"


def _reference(package) -> str:
    public = [getattr(package, name) for name in package.__all__]
    lines = [f"# {package.__name__}\n"]
    for each in sorted(public, key=inspect.isclass):
        # The plugin's folder is not named after its package.
        module = each.__module__.replace("msnpde_operators", "operators")
        lines.append(f"::: {module}.{each.__name__}")
        if inspect.isclass(each):
            members = _members(each, public) or "false"
            lines.append(f"    options: {{members: {members}, inherited_members: {members}}}")
        lines.append("")
    return "\n".join(lines)


def _members(kind: type, public: list) -> list[str]:
    """Those that the manual names, and that no public base shows. The rest serve other layers."""
    named = {"__call__", "__getitem__", *re.findall(r"\.(\w+)", "".join(map(_read, PAGES)))}
    shown = {each for base in kind.__mro__[1:] if base in public for each in base.__mro__}
    own = (base for base in kind.__mro__ if base not in shown and "msnpde" in base.__module__)
    members = {
        name: member.__doc__
        for base in own
        for name, member in vars(base).items()
        if name in named and hasattr(member, "__get__")
    }
    return [name for name, docstring in members.items() if docstring]
