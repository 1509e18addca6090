"""Build .venv with the pinned dependencies. Runs on any Python from 3.6, and finds a newer one."""

import glob
import os
import shutil
import subprocess
import sys
import tempfile

ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
VENV = os.path.join(ROOT, ".venv")
VERSIONS = ("3.13", "3.12", "3.14")


def program(venv, name):
    return os.path.join(venv, "Scripts" if os.name == "nt" else "bin", name)


def works(*command):
    try:
        return subprocess.call(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) == 0
    except OSError:
        return False


def is_new_enough(python):
    return works(python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))")


def installed_python():
    pyenv = os.environ.get("PYENV_ROOT", os.path.expanduser("~/.pyenv"))
    candidates = []
    for version in VERSIONS:
        candidates.append("python" + version)
        candidates += sorted(glob.glob(os.path.join(pyenv, "versions", version + "*", "bin", "python")))
    return next(filter(is_new_enough, [*candidates, sys.executable]), None)


def find_uv(python, scratch):
    """uv installs several times faster than pip, and can fetch a Python."""
    if works("uv", "--version"):
        return "uv"
    tools = os.path.join(scratch, "tools")
    if works(python, "-m", "venv", tools) and works(program(tools, "python"), "-m", "pip", "install", "uv"):
        return program(tools, "uv")
    return None


def create_venv(python, uv):
    shutil.rmtree(VENV, ignore_errors=True)
    if python and works(python, "-m", "venv", VENV):
        return
    shutil.rmtree(VENV, ignore_errors=True)
    if uv and subprocess.call([uv, "venv", "--seed", "--python", python or VERSIONS[0], VENV]) == 0:
        return
    if python:
        sys.exit(python + " cannot make a virtual environment. Install its venv module (python3-venv).")
    sys.exit(
        "Tetrao needs Python 3.12 or newer. None was found on the path or under pyenv, and none could be "
        "downloaded. Install one from python.org or your package manager, then run this again."
    )


def main():
    os.chdir(ROOT)
    python, target = installed_python(), program(VENV, "python")
    wanted = ["-c", "constraints.txt", "-e", ".[dev]"]
    print("Setting up .venv (a minute or two, once).", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        uv = find_uv(python or sys.executable, scratch)
        if not is_new_enough(target):
            create_venv(python, uv)
        # Without bytecode, importing PyMC takes three times as long on every run.
        with_uv = [uv, "pip", "install", "-q", "--compile-bytecode", "--python", target, *wanted]
        with_pip = [target, "-m", "pip", "install", "-q", "--compile", *wanted]
        if (not uv or subprocess.call(with_uv) != 0) and subprocess.call(with_pip) != 0:
            sys.exit("The dependencies could not be installed; see above. Is the package index reachable?")
    works(target, "-m", "compileall", "-q", "tetrao")


if __name__ == "__main__":
    main()
