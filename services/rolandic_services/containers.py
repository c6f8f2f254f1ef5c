"""What a container does not give its command: an init process, and a name for its user."""

import getpass
import os
import signal
import sys

_FROM_THE_KERNEL = 0x80  # SI_KERNEL


def settle_in() -> None:
    """Call it first, before any thread starts. Outside a container it does nothing."""
    if sys.platform != "linux":
        return
    try:
        getpass.getuser()
    except (KeyError, OSError):  # an id with no passwd entry, as OpenShift assigns. DVC and torch want a name
        os.environ["USER"] = "rolandic"
    if os.getpid() == 1:
        _fork_below_an_init()


def _fork_below_an_init() -> None:
    """Returns in a child. Process 1 inherits every orphan, and is deaf to each signal that it does not handle."""
    passed_on = {signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2}
    awaited = {*passed_on, signal.SIGCHLD}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    if not (command := os.fork()):
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        return
    while True:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo == signal.SIGCHLD:
            _reap(command)
        elif received.si_code != _FROM_THE_KERNEL:  # a terminal's Ctrl-C has reached the command already
            os.kill(command, received.si_signo)


def _reap(command: int) -> None:
    """Ends this process, with the status that a shell would give, once the command has ended."""
    while (ended := os.waitpid(-1, os.WNOHANG))[0]:
        if ended[0] == command:
            status = os.waitstatus_to_exitcode(ended[1])
            os._exit(status if status >= 0 else 128 - status)
