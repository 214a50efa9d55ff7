"""The one guesser. It completes the plan's mapping for some headings, and writes the answer as a `Layout`.

    vocabulary     the headings and event words that need no mapping
    headings       a table's columns, found by name
    evidence       what a sample's values say for and against each guess
    matching       which column holds which field
    guesser        the layout for a log's rows, or for one record of a message
    suggestions    bolder guesses, which `init` puts to the user and nothing else follows
    plausibility   warnings for a log that was read, but perhaps not as it was meant

A heading suggests a field, and the values must bear it out. A record in a message is judged by its own values alone, so
the records that are sent with it cannot change its meaning.
"""
