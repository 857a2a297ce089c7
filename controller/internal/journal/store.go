package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// ErrDamaged marks a journal that cannot be trusted. Trying again will not help.
var ErrDamaged = errors.New("the journal is damaged")

// ErrVersion marks a journal of a format that this release does not know.
var ErrVersion = errors.New("the journal has another format")

// store keeps bytes under keys, in a file or in etcd. It is safe for concurrent use.
type store interface {
	// scan visits the keys with a prefix in order. Values are valid only during the call.
	scan(prefix string, visit func(key string, value []byte) error) error
	// write applies batches in order. Each takes effect whole or not at all.
	write(batches [][]op) error
	// String says where it is, for messages.
	String() string
}

// op sets a key or, with a nil value, deletes all keys that start with it.
type op struct {
	key   string
	value []byte
}

// put adds a checksum, since bbolt has none for data.
func put(key string, value []byte) op {
	sealed := binary.BigEndian.AppendUint32(make([]byte, 0, 4+len(value)), checksum(key, value))
	return op{key, append(sealed, value...)}
}

func checksum(key string, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE([]byte(key)), crc32.IEEETable, value)
}

// read is scan with the checksums checked and taken off.
func read(s store, prefix string, visit func(key string, value []byte) error) error {
	return s.scan(prefix, func(key string, sealed []byte) error {
		if len(sealed) < 4 || binary.BigEndian.Uint32(sealed) != checksum(key, sealed[4:]) {
			return damaged(s, "the entry %.80q fails its checksum", key)
		}
		return visit(key, sealed[4:])
	})
}

func damaged(s fmt.Stringer, format string, args ...any) error {
	return fmt.Errorf("%s: %w: %s (restore it from a backup; or move it away and leave only the wanted target in the inbox: the switches keep their tables)",
		s, ErrDamaged, fmt.Sprintf(format, args...))
}
