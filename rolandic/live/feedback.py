"""The loop that closes a brain-computer interface: receive, decode, publish."""

from dataclasses import dataclass

from rolandic.live.lsl import now
from rolandic.live.publisher import Publisher
from rolandic.live.receiver import Receiver
from rolandic.live.session import Answer, Report, Session


@dataclass
class Feedback:
    receiver: Receiver
    session: Session
    publisher: Publisher
    window: Answer | None = None  # the latest, while there is signal

    def turn(self) -> list[Report]:
        """Serve what has arrived. Gives notices, and the answers at cues, or with no marker stream, at each step."""
        samples, stamps = self.receiver.samples()
        for text, stamp in self.receiver.markers():
            self.session.marker(text, stamp, now())
        self.session.samples(samples, stamps, now())
        cued, reports = (
            bool(self.receiver.marker_streams),
            [*self.receiver.notices(), *self.session.reports()],
        )
        for answer in (report for report in reports if isinstance(report, Answer)):
            self.publisher.publish(answer, cued=cued)
            self.window = answer if answer.kind == "window" else self.window
        if self.receiver.away:  # or a game would go on with the last command
            self.window = None
            self.publisher.stand_by(None)
        return [one for one in reports if isinstance(one, str) or one.kind == "trial" or not cued]
