"""Many replicates, on cores or a cluster. Others use ``runner``, ``batches``, ``pairing`` and the results."""
