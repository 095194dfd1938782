"""What gcqc gives out: exports, figures, reports, evidence packs, backups and the archive."""
