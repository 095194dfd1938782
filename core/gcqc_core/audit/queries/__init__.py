"""The SQL of the trail, of lineage, and of what exports, packs and archives take."""
