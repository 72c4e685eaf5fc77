"""What a build from source makes on each machine, and what it fetches."""

import pytest

import build_hook
from build_hook import GO, ZIG, chosen_target, requirements


@pytest.fixture
def machine(monkeypatch):
    def pretend(system, tag, processor="x86_64", go=(1, 26), gcc=True, glibc=True):
        for name in ("CC", "NEARMAT_PLATFORM"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setattr(build_hook, "_go_version", lambda: go)
        monkeypatch.setattr(build_hook, "_has_glibc", lambda: glibc)
        with monkeypatch.context() as patch:
            patch.setattr("platform.machine", lambda: processor)
            patch.setattr("sysconfig.get_platform", lambda: tag)
            patch.setattr("shutil.which", lambda _: gcc)
            patch.setattr("sys.platform", system)
            target = chosen_target()
        return target.tag, target.library.partition(".")[2], requirements(target)

    return pretend


def test_linux_fetches_only_what_it_lacks(machine):
    assert machine("linux", "linux-x86_64") == ("linux_x86_64", "so", [])
    assert machine("linux", "linux-x86_64", go=(1, 19)) == ("linux_x86_64", "so", [GO])
    assert machine("linux", "linux-aarch64", go=(), gcc=False) == ("linux_aarch64", "so", [GO, ZIG])


def test_windows(machine):
    assert machine("win32", "win-amd64", "AMD64", go=()) == ("win_amd64", "dll", [GO, ZIG])


def test_a_universal_python_gets_a_wheel_for_its_processor(machine):
    found = machine("darwin", "macosx-10.9-universal2", "arm64")
    assert found == ("macosx_12_0_arm64", "dylib", [ZIG])


def test_musl_is_refused_before_anything_is_compiled(machine):
    with pytest.raises(RuntimeError, match="musl.*use a system with glibc"):
        machine("linux", "linux-x86_64", glibc=False)


def test_an_unknown_platform_lists_the_known(monkeypatch):
    monkeypatch.setenv("NEARMAT_PLATFORM", "windows")
    with pytest.raises(RuntimeError, match="win_amd64"):
        chosen_target()
