package inbox

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// changed is when a file was last written or moved. Unlike its modification
// time, no copying tool can set it back.
func changed(info os.FileInfo) time.Time {
	return time.Unix(info.Sys().(*syscall.Stat_t).Ctim.Unix())
}

// probeWriter asks for a read lease, which the kernel refuses while anyone has
// the file open for writing. Only its owner or root may ask.
func probeWriter(path string) writer {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return cannotTell
	}
	defer unix.Close(fd) // which ends the lease
	var system unix.Statfs_t
	if unix.Fstatfs(fd, &system) != nil {
		return cannotTell
	}
	switch uint32(system.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.CEPH_SUPER_MAGIC, unix.V9FS_MAGIC, unix.FUSE_SUPER_MAGIC:
		return cannotTell // the writer may be on another machine
	}
	switch _, err = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK); {
	case err == nil:
		return closed
	case errors.Is(err, unix.EAGAIN):
		return open
	}
	return cannotTell
}

// mostFolders bounds the inbox's subfolders that are watched before a target names them.
const mostFolders = 1000

// source is an inotify instance. It is used directly because the portable
// libraries leave out the one event that matters, a writer's close.
// Once it is open, events.mu guards it.
type source struct {
	fd      int
	stream  *os.File
	stopped chan struct{}
	tree    map[int]string // the inbox and its subfolders, by watch
	moving  uint32         // the cookie of the last rename of an open file
	buffer  [16 << 10]byte
}

// follow watches whatever folder is now at a path, and reports whether it is
// another than before. Where watching fails, polling does.
func (e *events) follow(folder string) (another bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.stream == nil {
		fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
		if err != nil {
			return false
		}
		e.fd, e.stream, e.stopped = fd, os.NewFile(uintptr(fd), "inotify"), make(chan struct{})
		go e.read(e.stream)
	}
	e.drain()
	before := e.inbox
	if watch := e.watch(folder); watch > 0 && watch != before {
		e.inbox, e.tree = watch, map[int]string{}
		e.watchTree(folder)
	}
	return before != 0 && before != e.inbox
}

// watch returns the same number for a folder each time, or -1.
func (e *events) watch(folder string) int {
	if e.stream == nil {
		return -1
	}
	watch, _ := unix.InotifyAddWatch(e.fd, folder,
		unix.IN_CREATE|unix.IN_MODIFY|unix.IN_CLOSE_WRITE|unix.IN_MOVE|unix.IN_DELETE|unix.IN_ATTRIB|unix.IN_MOVE_SELF)
	if watch > 0 && e.files[watch] == nil {
		e.files[watch] = map[string]activity{}
	}
	return watch
}

// watchTree watches ahead, since the writer of an include may pause before its target comes.
func (e *events) watchTree(root string) {
	_ = filepath.WalkDir(root+"/", func(path string, item fs.DirEntry, err error) error { // the slash follows a link
		if len(e.tree) > mostFolders {
			return fs.SkipAll
		}
		if err == nil && item.IsDir() {
			e.tree[e.watch(path)] = path
		}
		return nil
	})
}

func (e *events) close() {
	e.mu.Lock()
	stream := e.stream
	e.stream = nil
	e.mu.Unlock()
	if stream != nil {
		_ = stream.Close()
		<-e.stopped
	}
}

func (e *events) read(stream *os.File) {
	defer close(e.stopped)
	if raw, err := stream.SyscallConn(); err == nil {
		_ = raw.Read(func(uintptr) bool { // until the stream is closed
			e.mu.Lock()
			defer e.mu.Unlock()
			e.drain()
			return false
		})
	}
}

// drain takes in all that the kernel has queued, so that no answer is older than the question.
func (e *events) drain() {
	for e.stream != nil {
		n, err := unix.Read(e.fd, e.buffer[:])
		if err != nil {
			return
		}
		for rest := e.buffer[:n]; len(rest) >= unix.SizeofInotifyEvent; {
			word := func(i int) uint32 { return binary.NativeEndian.Uint32(rest[4*i:]) }
			end := unix.SizeofInotifyEvent + int(word(3))
			e.note(int(int32(word(0))), word(1), word(2), string(bytes.TrimRight(rest[unix.SizeofInotifyEvent:end], "\x00")))
			rest = rest[end:]
		}
		select {
		case e.wake <- struct{}{}:
		default:
		}
	}
}

func (e *events) note(watch int, mask, cookie uint32, name string) {
	e.sequence++
	switch files := e.files[watch]; {
	case mask&unix.IN_Q_OVERFLOW != 0:
		for _, files := range e.files {
			clear(files)
		}
	case files == nil:
	case mask&unix.IN_IGNORED != 0:
		delete(e.files, watch)
		delete(e.tree, watch)
	case mask&unix.IN_ISDIR != 0:
		if parent, ok := e.tree[watch]; ok && mask&(unix.IN_CREATE|unix.IN_MOVED_TO) != 0 {
			e.watchTree(filepath.Join(parent, name))
		}
	case mask&unix.IN_CREATE != 0:
		files[name] = activity{e.sequence, created}
	case mask&unix.IN_MODIFY != 0, mask&unix.IN_MOVED_TO != 0 && cookie == e.moving:
		files[name] = activity{e.sequence, open}
	case mask&unix.IN_MOVED_TO != 0:
		files[name] = activity{e.sequence, closed}
	case mask&unix.IN_CLOSE_WRITE != 0:
		files[name] = activity{files[name].sequence, closed}
	case mask&(unix.IN_MOVED_FROM|unix.IN_DELETE) != 0:
		if files[name].writer == open {
			e.moving = cookie
		}
		delete(files, name)
	}
}
