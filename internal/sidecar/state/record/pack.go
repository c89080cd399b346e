package record

import (
	"bytes"
	"compress/flate"
	"io"
	"sync"
)

const (
	// packFrom is the size from which events are compressed. Smaller ones have little that repeats.
	packFrom = 1 << 10
	// maxUnpackedBytes is far more than any batch takes, and bounds what a damaged one can.
	maxUnpackedBytes = 64 << 20
)

// packers holds compressors, each of which takes a megabyte to make.
var packers = sync.Pool{New: func() any {
	packer, _ := flate.NewWriter(nil, flate.BestSpeed) // It fails only for an unknown level.
	return packer
}}

// Pack returns a batch's events as one event that holds them compressed, if that is shorter. The
// lessons of a result's groups differ in little but their numbers.
func Pack(events []byte) []byte {
	if len(events) < packFrom {
		return events
	}
	var packed bytes.Buffer
	packer, _ := packers.Get().(*flate.Writer)
	defer packers.Put(packer)
	packer.Reset(&packed)
	_, _ = packer.Write(events) // A Buffer takes everything.
	_ = packer.Close()
	var m message
	if m.bytes(packedEvent, packed.Bytes()); len(m) >= len(events) {
		return events
	}
	return m
}

// unpack undoes Pack.
func unpack(events []byte) (_ []byte, err error) {
	for first := range (field{data: events, err: &err}).fields() {
		if first.number != packedEvent {
			break
		}
		events, err = io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(first.data)), maxUnpackedBytes))
		if err != nil || len(events) == maxUnpackedBytes {
			return nil, ErrMalformed
		}
		return events, nil
	}
	return events, err
}
