"""Every limit, in one place. docs/reference/limits.md says what happens past each."""

from stream_monitor.model.times import HOUR

_MIB = 2**20

REQUEST_BYTES = 32 * _MIB
LINE_BYTES = 1 * _MIB  # one row, or one event
FILE_BYTES = 64 * 1024 * _MIB  # after unpacking, for files that are read as a stream
DOCUMENT_BYTES = 512 * _MIB  # after unpacking, for files that are read whole: a JSON array, a workbook, a report
UNPACK_FREELY = 128 * _MIB  # past this size, a packed file may unpack to at most
UNPACK_RATIO = 200  # this many times its own
WORKBOOK_CELLS = 20_000_000  # in the rectangles that its sheets span
COLUMNS = 2000  # of a table, or keys of a record
PLAN_BYTES = 16 * _MIB
NESTING = 32  # levels of JSON, or of systems within systems
NAME_LENGTH = 256  # a trial, unit, id, outage key or category
REASON_LENGTH = 4096
SOURCES = 100
REFUSALS_IN_DOUBT = 1000  # in one trial. Further ones share a doubt for each day
TRIALS = 100_000
UNITS = 100_000  # in one trial
WEIGHT = 1e12  # a unit's capacity, or a loss of it, in any unit of measure
COUNT = 1e15  # a meter's value, or a detail that is a number
CAPACITY_STEPS = 50_000_000  # in one trial: weights for all times the units, or partial outages times the weights met
CLOSED_SPANS = 20_000_000  # in one trial: the times that its calendar closes, times the units
OPEN_DERATINGS = 500_000  # of one unit at once
CRITERIA = 50  # in one trial
PERIODS = 10_000  # of one criterion, or attempts at a run
FORMULA_LENGTH = 4000  # characters
FORMULA_DEPTH = 100  # operations within operations
FORMULA_SETS = 3  # sets within sets
FORMULA_WORK = 500_000_000  # steps of one criterion: about one for each operation on each unit, day or ticket
DETAILS = 20  # in one trial, and as many meters
TERMS = 1_000_000  # values in one trial, with the roster's
BREAKDOWN_ROWS = 1_000_000  # of one trial; about what a spreadsheet holds
PARTIES = 20
OPEN_PROPOSALS = 1000  # in one trial
CHANGES = 500  # in one proposal
FORM_BYTES = 256 * 1024  # a form of the page, a proposal, or an operator's word
CLOSING_BYTES = 400_000  # the figures of the periods that are closed at once, which must fit in one record
UPLOAD_BYTES = 16 * _MIB  # a file from the page, as it is sent
UPLOAD_EVENTS = 200_000
LATE_EVENTS = 1000  # of one trial, the last to come. Earlier ones count just the same, but are no longer marked
CONNECTIONS = 512
WAITING_WRITES = 64  # requests whose events wait for the store
WAITING_BYTES = 4 * REQUEST_BYTES  # in all of those, and in those still arriving
HEADER_BYTES = 64 * 1024
HEADER_SECONDS = 10  # for a client to send its headers
REQUEST_SECONDS = 30  # and then its body
MESSAGE_PARTS = 3_000_000  # lines, objects and arrays in a request or a message
REFUSALS_IN_MESSAGE = 50_000  # with more unreadable records, a request or a message is refused whole
REFUSALS_SHOWN = 1000
FUTURE = HOUR  # how far ahead of the service's clock an event may be dated
