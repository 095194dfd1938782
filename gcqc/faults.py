"""A fault of the service itself."""

from dataclasses import dataclass

from gcqc_core.model.messages import Message


@dataclass(frozen=True)
class Fault:
    kind: str  # public: it is the `check` of its messages
    reason: Message
    subject: str = ""  # the folder or channel; with the kind, it tells one fault from another
    recipient: str | None = None
    is_grave: bool = True  # alerts may go missing, so /healthz fails and the heartbeat stops

    @property
    def key(self) -> tuple[str, str, str | None]:
        return self.kind, self.subject, self.recipient
