rule build_report:
    input:
        rules.gather.output,
    output:
        touch(f"{REPORTS}/index.html"),
