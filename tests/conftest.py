"""The option --quick, for builds that repeat the tests with other settings."""

# These test the build and the scripts, which those settings do not change.
NOT_QUICK = ("test_install.py", "test_setup.py", "test_plot.py", "test_study.py")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the last case of each test of compiled code")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        last = {(item.path, item.originalname): item for item in items if item.path.name not in NOT_QUICK}
        config.hook.pytest_deselected(items=[item for item in items if item not in last.values()])
        items[:] = last.values()
