import sys

from support.project import run


def test_cache_falls_back_when_folders_are_not_writable(tmp_path):
    (tmp_path / "file").touch()
    code = "from gnuradio.onebit.numerics.compiler import cache_folder; print(cache_folder())"
    blocked = tmp_path / "file" / "below"
    result = run(
        sys.executable, "-c", code, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, TMPDIR=tmp_path
    )
    assert result.stdout.startswith(str(tmp_path / "gr-onebit-"))


def test_first_compile_is_announced_and_the_second_run_is_silent(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text(
        "from gnuradio.onebit.numerics.compiler import Entry\n"
        "def double(x): return 2 * x\n"
        "print(Entry(double).compile(1.0)(4.0))\n"
    )
    first, second = (run(sys.executable, script, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert "compiling kernels" in first.stderr
    assert (first.stdout, second.stdout, second.stderr) == ("8.0\n", "8.0\n", "")
