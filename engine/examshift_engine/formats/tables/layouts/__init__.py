"""Tables that are not a row for each thing under a row of headings, rewritten so that they are."""
