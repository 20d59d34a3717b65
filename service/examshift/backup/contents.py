"""What a backup holds besides the logs. A row with no `timetable_id` is in whole backups alone."""

from sqlmodel import SQLModel

from examshift.store.tables import (
    LinkRow,
    ProposalRow,
    PublicationRequestRow,
    ReadAnswersRow,
    RestoreRow,
    TokenRow,
    WebhookRow,
)

FORMAT = 1

# By the name of their lines, in the order in which they are restored.
RECORDS: dict[str, type[SQLModel]] = {
    "proposal": ProposalRow,
    "read_answers": ReadAnswersRow,
    "restore": RestoreRow,
    "publication_request": PublicationRequestRow,
}
# These open a door, so they are left out unless access is asked for.
ACCESS: dict[str, type[SQLModel]] = {
    "token": TokenRow,
    "link": LinkRow,
    "webhook": WebhookRow,
}
