package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
)

// bbolt trusts its pages: a wrong pointer sends it into endless recursion and a wrong count into an
// allocation of any size, and no process recovers from either. So the file is read here, with every
// number checked, and bbolt only ever writes to a file that has passed. The layout is bbolt's version 2.
const (
	headerBytes  = 16 // of a page: id 8, flags 2, count 2, overflow 4
	elementBytes = 16
	bucketBytes  = 16 // root page 8, sequence 8; with root 0, its only page follows

	branchPage   = 0x01
	leafPage     = 0x02
	metaPage     = 0x04
	freelistPage = 0x10
	bucketFlag   = 0x01

	boltMagic = 0xED0CDAED
	longCount = 0xFFFF // a freelist's count is then its first element
	maxDepth  = 32
)

var native = binary.NativeEndian

type walker struct {
	file   *os.File
	pages  uint64          // how many are in use or free
	seen   map[uint64]bool // pages that something points to
	damage error           // the first that was found
}

// walk calls visit for each key in one bucket, or in all if only is "", in order. It goes on past
// damage, and returns the first that it met.
func walk(file *os.File, only string, visit func(bucket string, key, value []byte)) error {
	w := walker{file: file, seen: map[uint64]bool{}}
	root, freelist, ok := w.meta()
	if !ok {
		return errors.New("it has no valid header")
	}
	buckets := 0
	top := tree{walker: &w, visit: func(flags uint32, name, value []byte) {
		bucket := string(name)
		if flags != bucketFlag || len(value) < bucketBytes || bucket != metaBucket && bucket != dataBucket {
			w.fail(root)
			return
		}
		buckets++
		if only == "" || only == bucket {
			w.bucket(root, value, func(key, value []byte) { visit(bucket, key, value) })
		}
	}}
	top.descend(root, w.page(root), 0)
	if buckets != 2 {
		w.fail(root)
	}
	if only == "" {
		w.freelist(freelist)
	}
	return w.damage
}

func (w *walker) fail(id uint64) {
	if w.damage == nil {
		w.damage = fmt.Errorf("page %d is missing or malformed", id)
	}
}

// meta reads the newer of the two headers that are valid.
func (w *walker) meta() (root, freelist uint64, ok bool) {
	info, err := w.file.Stat()
	if err != nil {
		return 0, 0, false
	}
	var newest uint64
	for id := range uint64(2) {
		var page [headerBytes + 64]byte
		_, err := w.file.ReadAt(page[:], int64(id)*pageBytes)
		meta, sum := page[headerBytes:], fnv.New64a()
		_, _ = sum.Write(meta[:56])
		if err != nil || native.Uint32(meta) != boltMagic || native.Uint64(meta[56:]) != sum.Sum64() {
			w.fail(id)
			continue
		}
		if native.Uint64(page[:]) != id || native.Uint16(page[8:]) != metaPage {
			w.fail(id)
		}
		if tx := native.Uint64(meta[48:]); !ok || tx > newest {
			root, freelist, w.pages = native.Uint64(meta[16:]), native.Uint64(meta[32:]), native.Uint64(meta[40:])
			newest, ok = tx, true
		}
	}
	if present := uint64(info.Size()) / pageBytes; present < w.pages {
		w.damage, w.pages = errors.New("it is cut short"), present
	}
	return root, freelist, ok
}

// claim notes a pointer to a page. There must be exactly one to each.
func (w *walker) claim(id uint64) bool {
	if id < 2 || id >= w.pages || w.seen[id] {
		return false
	}
	w.seen[id] = true
	return true
}

// page returns a page with its overflow, or nil.
func (w *walker) page(id uint64) []byte {
	if !w.claim(id) {
		return nil
	}
	page := make([]byte, pageBytes)
	if _, err := w.file.ReadAt(page, int64(id)*pageBytes); err != nil || native.Uint64(page) != id {
		return nil
	}
	overflow := uint64(native.Uint32(page[12:]))
	if overflow == 0 {
		return page
	}
	if id+overflow >= w.pages {
		return nil
	}
	for extra := range overflow {
		if !w.claim(id + 1 + extra) {
			return nil
		}
	}
	page = make([]byte, (1+overflow)*pageBytes)
	if _, err := w.file.ReadAt(page, int64(id)*pageBytes); err != nil {
		return nil
	}
	return page
}

func (w *walker) bucket(parent uint64, header []byte, visit func(key, value []byte)) {
	t := tree{walker: w, visit: func(flags uint32, key, value []byte) {
		if flags != 0 {
			w.fail(parent)
		}
		visit(key, value)
	}}
	if root := native.Uint64(header); root != 0 {
		t.descend(root, w.page(root), 0)
	} else {
		t.descend(parent, header[bucketBytes:], maxDepth)
	}
}

func (w *walker) freelist(id uint64) {
	page := w.page(id)
	if page == nil || native.Uint16(page[8:]) != freelistPage {
		w.fail(id)
		return
	}
	count, ids := uint64(native.Uint16(page[10:])), page[headerBytes:]
	if count == longCount {
		count, ids = native.Uint64(ids), ids[8:]
	}
	for i := range count {
		if i >= uint64(len(ids)/8) || !w.claim(native.Uint64(ids[8*i:])) {
			w.fail(id)
			return
		}
	}
	if uint64(len(w.seen))+2 != w.pages {
		w.fail(id)
	}
}

// A tree is one bucket's B+ tree, being walked.
type tree struct {
	*walker
	visit func(flags uint32, key, value []byte)
	last  []byte // the leaf key before this one
	floor []byte // the branch key that leads here
}

func (t *tree) descend(id uint64, page []byte, depth int) {
	if len(page) < headerBytes {
		t.fail(id)
		return
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	branch := kind == branchPage && count > 0 && depth < maxDepth
	next := headerBytes + count*elementBytes // Keys and values follow the elements without gaps.
	if !branch && kind != leafPage || next > len(page) || count == 0 && len(bytes.Trim(page[headerBytes:], "\x00")) > 0 {
		t.fail(id)
		return
	}
	for i := range count {
		at := headerBytes + i*elementBytes
		field := func(n int) int { return int(native.Uint32(page[at+4*n:])) }
		offset, keyLen, valueLen := field(1), field(2), field(3)
		if branch {
			offset, keyLen, valueLen = field(0), field(1), 0
		}
		if at+offset != next || keyLen <= 0 || valueLen < 0 || valueLen > len(page)-next-keyLen {
			t.fail(id)
			return
		}
		key, value := page[next:next+keyLen], page[next+keyLen:next+keyLen+valueLen]
		next += keyLen + valueLen
		if bytes.Compare(key, t.last) <= 0 || bytes.Compare(key, t.floor) < 0 {
			t.fail(id)
		}
		if branch {
			child := native.Uint64(page[at+8:])
			t.floor = key
			t.descend(child, t.page(child), depth+1)
		} else {
			t.last = key
			t.visit(native.Uint32(page[at:]), key, value)
		}
	}
}
