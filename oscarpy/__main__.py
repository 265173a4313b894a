"""Where the `oscarpy` and `oscarpy-cc` commands start, as does `python -m oscarpy`.

Neither this module nor its package imports anything slow, so that even an early Ctrl-C ends quietly.
"""

import _signal  # type: ignore[import-not-found]  # `signal` takes milliseconds to import.
import os

INTERRUPTED = 128 + _signal.SIGINT


def cc() -> None:
    main(as_driver=True)


def main(as_driver: bool = False) -> None:
    # Until the command begins there is nothing to tidy up.
    handler = _signal.getsignal(_signal.SIGINT)
    if handler is _signal.default_int_handler:
        _signal.signal(_signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
    from oscarpy import cli

    try:
        _signal.signal(_signal.SIGINT, handler)
        cli.main(as_driver)
    except KeyboardInterrupt:
        os._exit(INTERRUPTED)
    finally:
        # Python's own shutdown would show an interrupt as a traceback.
        _signal.signal(_signal.SIGINT, _signal.SIG_DFL)


if __name__ == "__main__":
    main()
