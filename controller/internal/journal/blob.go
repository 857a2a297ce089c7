package journal

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
)

// chunkSize is well under the 1.5 MB that etcd takes in one request.
const chunkSize = 512 << 10

// Blob is a target or a plan, compressed. Making one takes time, so it is done
// before Save, off the goroutine that runs the rounds.
type Blob []byte

// Pack compresses text.
func Pack(text []byte) Blob {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed) // the level is valid,
	_, _ = w.Write(text)                                 // and a buffer takes everything
	_ = w.Close()
	return packed.Bytes()
}

func (b Blob) name() string { return fmt.Sprintf("%.16x", sha256.Sum256(b)) }

// batches writes a blob. It counts only once a record names it, so it need not be atomic.
func (b Blob) batches(prefix string) [][]op {
	batches := [][]op{{{key: prefix}}}
	for chunk := range slices.Chunk(b, chunkSize) {
		batches = append(batches, []op{put(fmt.Sprintf("%s%06d", prefix, len(batches)), chunk)})
	}
	return batches
}

func (j *Journal) unpack(prefix string) ([]byte, error) {
	var packed bytes.Buffer
	err := read(j.store, prefix, func(_ string, chunk []byte) error {
		packed.Write(chunk)
		return nil
	})
	if err != nil {
		return nil, err
	}
	var text []byte
	r, err := gzip.NewReader(&packed)
	if err == nil {
		text, err = io.ReadAll(r)
	}
	if err != nil {
		return nil, damaged(j.store, "%s is missing or cut short", prefix)
	}
	return text, nil
}
