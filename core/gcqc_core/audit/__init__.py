"""The audit trail and its verification; the lineage of a verdict, and its replay."""
