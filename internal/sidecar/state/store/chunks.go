package store

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// A record is kept as chunks under its key and a running number. Four chunks fit a 4 KiB page, so an
// append rewrites one page however long the record is, and every freed page can be used again.
const (
	chunkBytes    = 960
	numberBytes   = 4
	checksumBytes = 4
)

// A Change replaces a record with Data, or appends Data to it. Replacing it with nothing deletes it.
// No key may be a prefix of another.
type Change struct {
	Key    string
	Data   []byte
	Append bool
}

func (c Change) apply(b *bolt.Bucket) error {
	var held [][]byte
	cursor, prefix := b.Cursor(), []byte(c.Key)
	for key, _ := cursor.Seek(prefix); bytes.HasPrefix(key, prefix); key, _ = cursor.Next() {
		held = append(held, key)
	}
	next := 0
	if c.Append {
		next = len(held)
	}
	for chunk := range slices.Chunk(c.Data, chunkBytes) {
		key := binary.BigEndian.AppendUint32([]byte(c.Key), uint32(next))
		if err := b.Put(key, seal(key, chunk)); err != nil {
			return err
		}
		next++
	}
	for _, key := range held[min(next, len(held)):] {
		if err := b.Delete(key); err != nil {
			return err
		}
	}
	return nil
}

// An assembler joins chunks, given in the order of their keys, and leaves out records with a bad one.
type assembler struct {
	records map[string][]byte
	broken  bool

	key  string
	data []byte
	next uint32
	bad  bool
}

func (a *assembler) add(key, value []byte) {
	split := len(key) - numberBytes
	if split < 1 {
		a.broken = true
		return
	}
	if string(key[:split]) != a.key {
		a.finish()
		a.key = string(key[:split])
	}
	chunk, ok := unseal(key, value)
	if !ok || binary.BigEndian.Uint32(key[split:]) != a.next {
		a.bad, a.broken = true, true
	}
	a.data = append(a.data, chunk...)
	a.next++
}

func (a *assembler) finish() {
	if a.next > 0 && !a.bad {
		a.records[a.key] = bytes.Clone(a.data)
	}
	a.data, a.next, a.bad = a.data[:0], 0, false
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, data []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, data)
}

// seal returns data followed by a checksum that also covers its key. bbolt has none for values.
func seal(key, data []byte) []byte {
	value := append(make([]byte, 0, len(data)+checksumBytes), data...)
	return binary.BigEndian.AppendUint32(value, checksum(key, data))
}

func unseal(key, value []byte) (data []byte, ok bool) {
	split := len(value) - checksumBytes
	if split < 0 {
		return nil, false
	}
	return value[:split], binary.BigEndian.Uint32(value[split:]) == checksum(key, value[:split])
}
