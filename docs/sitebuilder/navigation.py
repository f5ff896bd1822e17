"""The order of the pages in the site's side bar. The build fails if a page of docs/ is missing here."""

NAVIGATION = {
    "Start here": "problem tutorial choosing fair-comparison gallery glossary",
    "How-to guides": """
        how-to/python-method how-to/octave-method how-to/bart-command how-to/train-a-network
        how-to/your-data how-to/public-data how-to/regression-test how-to/test-an-operator""",
    "Findings": "leaderboard papers performance realism reports/index",
    "Reference: simulation": "scenarios phantoms effects",
    "Reference: reconstruction": "methods unrolling metrics plotting",
    "Reference: studies": "studies running report results",
    "Reference: your code": "own-code python encoding check testing api",
    "Reference: keys and files": "reference interface formats scanner-data arrays conventions",
    "The project": "repository/README architecture repository/CONTRIBUTING credits",
}
