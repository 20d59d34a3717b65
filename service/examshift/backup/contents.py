"""What a backup holds besides the logs. A row with no `timetable_id` is in whole backups alone."""

from sqlmodel import SQLModel

from examshift.store.tables import (
    ColleagueRow,
    ContactRow,
    LinkKeyRow,
    LinkRow,
    MailingRow,
    MailRequestRow,
    MailSettingRow,
    MessageRow,
    PrintRow,
    ProposalRow,
    PublicationRequestRow,
    PublicPageRow,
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
    "sheet_print": PrintRow,
}
# These open a door or reach people, so they are left out unless access is asked for.
ACCESS: dict[str, type[SQLModel]] = {
    "token": TokenRow,
    "colleague": ColleagueRow,
    "link": LinkRow,
    "webhook": WebhookRow,
    "link_key": LinkKeyRow,
    "public_page": PublicPageRow,
    "contact": ContactRow,
    # Read in this order, a mailing that is queued meanwhile is repeated at worst, and never lost.
    "mail_setting": MailSettingRow,
    "message": MessageRow,
    "mailing": MailingRow,
    "mail_request": MailRequestRow,
}
