"""`rolandic`, except that scoring a file named poison.edf kills the process, as a crash in a library would."""

import os
import signal

from rolandic.decoder import Decoder
from rolandic_services.cli.main import main

predict = Decoder.predict


def dying(self, source, options, *, name, subject):
    if name == "poison.edf":
        os.kill(os.getpid(), signal.SIGKILL)
    return predict(self, source, options, name=name, subject=subject)


if __name__ == "__main__":
    Decoder.predict = dying
    main()
