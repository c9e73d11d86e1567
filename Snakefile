# snakemake --configfile CONFIG --cores N [--config output=OUT.h5]
# snakemake paper --cores N


include: "workflow/Snakefile"
