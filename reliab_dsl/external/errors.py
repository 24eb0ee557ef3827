"""Why an external function gives no answer at all. A run that fails is only an undefined value."""


class RunsUnavailableError(Exception):
    """The analysis cannot have the runs that it asks for. The text says why, and what to do."""


class BudgetSpentError(RunsUnavailableError):
    """The analysis asks for more runs than its budget allows."""


class CannotStartError(Exception):
    """No run of this solver can work, whatever its inputs."""
