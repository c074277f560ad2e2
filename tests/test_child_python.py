from nsum._base.running import child_environment


def test_only_the_systems_library_folders_are_unlisted(monkeypatch):
    monkeypatch.setenv(
        "LD_LIBRARY_PATH", "/usr/lib/R/lib:/usr/lib/x86_64-linux-gnu:/lib64/:/opt/my python/lib"
    )
    assert child_environment()["LD_LIBRARY_PATH"] == "/usr/lib/R/lib:/opt/my python/lib"
    monkeypatch.delenv("LD_LIBRARY_PATH")
    assert "LD_LIBRARY_PATH" not in child_environment()
