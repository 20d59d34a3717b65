"""What a backup holds besides the logs. Each table here has a `timetable_id`."""

from sqlmodel import SQLModel

from examshift.store.tables import (
    LinkRow,
    ProposalRow,
    PublicationRequestRow,
    ReadAnswersRow,
    TokenRow,
    WebhookRow,
)

FORMAT = 1

# By the name of their lines, in the order in which they are restored.
RECORDS: dict[str, type[SQLModel]] = {
    "proposal": ProposalRow,
    "read_answers": ReadAnswersRow,
    "publication_request": PublicationRequestRow,
}
# These open a door, so they are left out unless access is asked for.
ACCESS: dict[str, type[SQLModel]] = {
    "token": TokenRow,
    "link": LinkRow,
    "webhook": WebhookRow,
}
