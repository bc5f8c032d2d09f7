"""report.html."""


class ReportWriter:
    pass
