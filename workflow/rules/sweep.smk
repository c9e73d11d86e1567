rule compute:
    """Compute a range of points. Each is kept in a file of its own as soon as it is done."""
    output:
        touch(sweep.layout.computed("{points}")),
    log:
        sweep.layout.logs / "points-{points}.log",
    conda:
        ENVIRONMENT
    threads: sweep.threads
    resources:
        **sweep.resources(),
    params:
        floqmpi=sweep.floqmpi,
        config=str(sweep.layout.config),
        parts=str(sweep.layout.parts),
    message:
        "Computing points {wildcards.points}"
    shell:
        "{params.floqmpi:q} compute {params.config:q} --parts {params.parts:q}"
        " --points {wildcards.points} -n {resources.tasks} 2>&1 | tee -a {log:q}"


rule collect:
    """Gather all points into the result, or name those that failed."""
    input:
        sweep.markers(),
    output:
        touch(sweep.layout.collected),
    log:
        sweep.layout.logs / "collect.log",
    conda:
        ENVIRONMENT
    threads: sweep.threads
    resources:
        **sweep.resources(),
    params:
        floqmpi=sweep.floqmpi,
        config=str(sweep.layout.config),
        parts=str(sweep.layout.parts),
        result=lambda _: str(sweep.layout.output),
    message:
        "Collecting {params.result}"
    shell:
        "{params.floqmpi:q} collect {params.config:q} --parts {params.parts:q}"
        " -o {params.result:q} -n {resources.tasks} 2>&1 | tee {log:q}"


rule draw:
    """Draw whatever the result holds."""
    input:
        sweep.layout.collected,
    output:
        touch(sweep.layout.drawn),
    log:
        sweep.layout.logs / "draw.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=invocation.PYTHON,
        result=lambda _: str(sweep.layout.output),
        figures=str(sweep.layout.figures),
    message:
        "Drawing into {params.figures}"
    shell:
        "{params.python:q} floqmpi plot {params.result:q} -o {params.figures:q} 2>&1 | tee {log:q}"
