# snakemake --configfile CONFIG --cores N [--config output=OUT.h5]
# snakemake paper --cores N


include: "workflow/Snakefile"


# Snakemake takes no default target from an included file.
rule sweep:
    input:
        rules.all.input,
