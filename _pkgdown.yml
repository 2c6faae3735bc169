destination: site
template:
  bootstrap: 5
reference:
  - title: Call genes
    contents: [nullstrap, discoveries, NullstrapResults, NullstrapTable, confint.NullstrapResults, nullstrap_contrasts, conversions]
  - title: Compare contrasts
    contents: [nullstrap_patterns, NullstrapPatterns, plot.NullstrapPatterns]
  - title: From files
    contents: [nullstrap_files]
  - title: Pathways
    contents: [nullstrap_sets, NullstrapSets, plot.NullstrapSets]
  - title: Single cells
    contents: [nullstrap_cells, nullstrap_pseudobulk]
  - title: Look and check
    contents: [check_samples, nullstrap_report, plot.NullstrapResults, plot.NullstrapTable, plot_genes,
               plot_overlap, plot_heatmap, negative_control]
  - title: Building blocks
    contents: [null_counts, null_threshold, simulate_counts, example_data]
  - title: Scripts for the method authors' package
    contents: [Nullstrap_DESeq2]
articles:
  - title: Guides
    navbar: ~
    contents: [NullstrapDE, designs, studies, single-cell, questions]
