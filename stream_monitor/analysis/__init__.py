"""The measures of the reliability literature, from an event log or a table of cycles."""
