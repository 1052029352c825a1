"""The client side of OPC UA: snapshots in, write outcomes out."""
