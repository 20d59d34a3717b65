"""The tables. Only a migration makes or alters them; a test checks that the two agree."""

from examshift.store.tables.access import LinkRow, TokenRow
from examshift.store.tables.base import add_dated, closing_date, now, owned_row, table_of
from examshift.store.tables.logs import (
    EventIndexRow,
    EventRow,
    IdempotencyRow,
    ProposalRow,
    ReadAnswersRow,
    SnapshotRow,
    TimetableRow,
)
from examshift.store.tables.mail import (
    ContactRow,
    MailingRow,
    MailPaceRow,
    MailRequestRow,
    MailSettingRow,
    MessageRow,
)
from examshift.store.tables.publishing import PublicationRequestRow
from examshift.store.tables.restores import RestoreRow
from examshift.store.tables.runs import RunPartRow, RunRow
from examshift.store.tables.sessions import ColleagueRow, SessionRow
from examshift.store.tables.sharing import LinkKeyRow, PublicPageRow
from examshift.store.tables.sheets import PrintRow
from examshift.store.tables.webhooks import DeliveryRow, WebhookRow
