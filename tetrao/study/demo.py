"""The bundled studies. Each is an ordinary study file, written out with its data beside its results."""

import contextlib
import re
from pathlib import Path
from typing import TYPE_CHECKING

from tetrao.base.errors import choose
from tetrao.base.files import PathLike, check_writable, refuse_to_overwrite, replacing_folder
from tetrao.data.examples import example

if TYPE_CHECKING:
    from tetrao.study.run import Results

DEMOS = {file.stem: file for file in sorted((Path(__file__).parent / "demos").glob("*.toml"))}


def run_demo(name: str, out: PathLike | None, progress: bool = True) -> "Results":
    text = DEMOS[choose("demo", name, DEMOS)].read_bytes()
    files = {"study.toml": text}
    for data in re.findall(r'^[^#\n]*= "([\w-]+)\.(?:csv|inp)"', text.decode(), re.MULTILINE):
        files[example(data).name] = example(data).read_bytes()
    folder = Path(out if out is not None else f"tetrao-{name}")
    check_writable(folder, folder=True)
    refuse_to_overwrite(folder, files)

    from tetrao.study.run import Run
    from tetrao.study.schema import read_study

    with replacing_folder(folder.absolute()) as scratch, contextlib.chdir(scratch):
        for file, content in files.items():
            Path(file).write_bytes(content)
        # Run from within, so that the saved fits name their data as the user will see them.
        run = Run(read_study("study.toml"), folder, progress)
        run.write(scratch)
    return run.results
