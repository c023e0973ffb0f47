"""Reading what users save and writing what batchopt stores."""
