"""This package turns the estimates into the files that are published.

The data pass through its files and folders in this order.

    summarize.py        runs the summarize rule, which calls on the files below
    gathering.py        reads the analyses one at a time, and makes their findings
    pooled_analysis.py  keeps what is needed of each analysis, without patient rows
    estimates/          computes SEs, intervals and p-values, pooled and calibrated
    masking/            decides which numbers to hide, so that no small count shows
    variants/           sets the variants and later horizons beside the main study
    tables/             builds the published tables, and compares two sets of them
    environment.py      records the code, packages and machine that made the result
    provenance.py       assembles the content of provenance.json
    result.py           holds the finished study, and turns it into files
    files.py            names the published files, and encodes tables for them
    report/             checks each analysis, and writes the report with its figures
    results_folder/     locks the results folder, and replaces its files as one set

The checks in `report/checks/` run straight after the masking, within the summarize
rule. The report rule then draws the page and publishes all the files.
"""
