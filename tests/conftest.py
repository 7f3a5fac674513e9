import signal


def pytest_configure():
    """A shell starts a background job with SIGINT ignored, and the tests of Ctrl-C need it."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
