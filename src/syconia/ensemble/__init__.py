"""Many replicates: seeds, batches, workers and the run folder."""
