package journal

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// lockPatience lets a restarted controller wait for the kernel to finish with the killed one.
const lockPatience = time.Second

var bucket = []byte("journal")

// File is a journal's place on disk. It is locked for as long as it is open.
type File struct {
	path   string
	db     *bbolt.DB
	opened os.FileInfo
}

// OpenFile opens the journal in a state folder, and makes one if there is none.
func OpenFile(folder string) (*File, error) {
	f := &File{path: filepath.Join(folder, "journal.db")}
	info, err := os.Stat(f.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if err := f.create(); err != nil {
			return nil, fmt.Errorf("%s: cannot make the journal: %w", f, err)
		}
	case err == nil && info.Size() == 0: // bbolt would take it for a new one
		return nil, damaged(f, "the file is empty")
	}
	err = f.guarded(func() (err error) {
		f.db, err = bbolt.Open(f.path, 0o600, &bbolt.Options{Timeout: lockPatience})
		return err
	})
	if err != nil {
		return nil, f.whyNotOpen(err)
	}
	if f.opened, err = os.Stat(f.path); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// whyNotOpen calls the journal damaged only for what is in the file, never for what the system refuses.
func (f *File) whyNotOpen(err error) error {
	_, named := errors.AsType[*fs.PathError](err)
	_, system := errors.AsType[syscall.Errno](err)
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("%s: another process has the journal locked (stop it, or give this controller a --state folder of its own)", f)
	case named || errors.Is(err, ErrDamaged):
		return err
	case system:
		return fmt.Errorf("%s: cannot lock or map the journal: %w (leave the file as it is; the state folder needs a file system with locks, such as a local one)", f, err)
	}
	return damaged(f, "%v", err)
}

// create makes the file under another name, so that the journal is never half made.
func (f *File) create() error {
	folder, err := os.Open(filepath.Dir(f.path))
	if err != nil {
		return err
	}
	defer folder.Close()
	draft, err := os.CreateTemp(folder.Name(), ".journal-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	defer draft.Close()
	db, err := bbolt.Open(draft.Name(), 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucket(bucket)
		return err
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	// Unlike a rename, a link cannot replace the journal of a controller that was quicker.
	if err := os.Link(draft.Name(), f.path); err != nil && !errors.Is(err, fs.ErrExist) {
		if err := os.Rename(draft.Name(), f.path); err != nil { // a file system without links
			return err
		}
	}
	return folder.Sync()
}

// Load reads the whole journal, and checks it.
func (f *File) Load() (*Journal, error) { return load(f) }

// Close frees the lock.
func (f *File) Close() error { return f.db.Close() }

func (f *File) String() string { return f.path }

// guarded turns into errors the panics and faults with which bbolt meets a bad page.
func (f *File) guarded(do func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged(f, "%v", cause)
		}
	}()
	return do()
}

func (f *File) scan(prefix string, visit func(string, []byte) error) error {
	return f.guarded(func() error {
		return f.db.View(func(tx *bbolt.Tx) error {
			b := tx.Bucket(bucket)
			if b == nil {
				return damaged(f, "it holds no journal")
			}
			var last []byte
			c := b.Cursor()
			for key, value := c.Seek([]byte(prefix)); key != nil && bytes.HasPrefix(key, []byte(prefix)); key, value = c.Next() {
				if len(key) > bbolt.MaxKeySize || bytes.Compare(key, last) <= 0 {
					return damaged(f, "its keys are out of order")
				}
				if err := visit(string(key), value); err != nil {
					return err
				}
				last = key
			}
			return nil
		})
	})
}

// inPlace fails if the next start would not find what is written now.
func (f *File) inPlace() error {
	info, err := os.Stat(f.path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(info, f.opened) {
		return errors.New("it was deleted, moved or replaced while in use (move it back; or leave only the wanted target in the inbox and restart: the switches keep their tables)")
	}
	return err
}

func (f *File) write(batches [][]op) error {
	if err := f.inPlace(); err != nil {
		return err
	}
	return f.guarded(func() error {
		return f.db.Update(func(tx *bbolt.Tx) error {
			for _, batch := range batches {
				for _, o := range batch {
					if err := apply(tx.Bucket(bucket), o); err != nil {
						return err
					}
				}
			}
			return nil
		})
	})
}

func apply(b *bbolt.Bucket, o op) error {
	prefix := []byte(o.key)
	if o.value != nil {
		return b.Put(prefix, o.value)
	}
	c := b.Cursor()
	for key, _ := c.Seek(prefix); key != nil && bytes.HasPrefix(key, prefix); key, _ = c.Seek(prefix) {
		if err := c.Delete(); err != nil {
			return err
		}
	}
	return nil
}
