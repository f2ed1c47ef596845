"""The lake: its layout, atomic publishing and lineage records, on a disk or on S3."""
