"""The bundled data files. `bundled/README.md` says where each comes from."""

from pathlib import Path

from tetrao.base.errors import choose

FOLDER = Path(__file__).parent / "bundled"


def example(name: str) -> Path:
    """The path of a bundled data file, such as "lombardy". Simulated ones say so in their names."""
    files = {file.stem: file for file in sorted(FOLDER.iterdir()) if file.suffix in (".csv", ".inp")}
    return files[choose("example", name, files)]
