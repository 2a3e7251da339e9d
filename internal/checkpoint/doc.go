// Package checkpoint keeps the latest checkpoint of a run in a folder. It knows
// nothing of the contents: a small JSON header and a streamed payload.
//
// # Folder
//
//	hindsight.checkpoint                the checkpoint
//	hindsight.checkpoint-<random>.tmp   the next one, while it is being written
//	hindsight.lock                      empty; locked by the one process that may write
//
// A write fills a temporary file, syncs it, renames it over the checkpoint and
// syncs the folder, so after a crash the folder holds the old checkpoint or the
// new one, whole. Readers need no lock.
//
// A file is replaced or removed only if both its name and its first bytes are
// Hindsight's. The lock file is never written or removed.
//
// # Format, version 1
//
// Integers are unsigned and little-endian.
//
//	offset    size  field
//	0         16    "HINDSIGHT-CKPT\r\n"
//	16        4     version
//	20        4     CRC-32C of bytes 0 to 19
//	24        8     H, the length of the header
//	32        8     P, the length of the payload
//	40        4     CRC-32C of bytes 24 to 39
//	44        H     header: one JSON value, at most 16 MiB
//	44+H      P     payload
//	44+H+P    32    SHA-256 of the header and payload; the file ends here
//
// Every version starts with the same three fields. The two CRCs tell a newer
// format, and a file cut short, from damage to the version or the lengths.
package checkpoint
