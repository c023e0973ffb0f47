from batchopt.ingest.options import IngestOptions

__all__ = ["IngestOptions"]
