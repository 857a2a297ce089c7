package inbox

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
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
	var fs unix.Statfs_t
	if unix.Fstatfs(fd, &fs) != nil {
		return cannotTell
	}
	switch uint32(fs.Type) {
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

// source is an inotify instance. It is used directly because the portable
// libraries leave out the one event that matters, a writer's close.
type source struct {
	fd      int
	stream  *os.File
	watch   int // guarded by events.mu
	stopped chan struct{}
}

// follow watches whatever folder is now at a path. Where that fails, polling does.
func (e *events) follow(folder string) {
	if e.stream == nil {
		fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
		if err != nil {
			return
		}
		e.fd, e.stream, e.stopped = fd, os.NewFile(uintptr(fd), "inotify"), make(chan struct{})
		go e.read()
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	watch, _ := unix.InotifyAddWatch(e.fd, folder, // -1 on failure, which no event has but an overflow
		unix.IN_CREATE|unix.IN_MODIFY|unix.IN_CLOSE_WRITE|unix.IN_MOVE|unix.IN_DELETE|unix.IN_ATTRIB|unix.IN_MOVE_SELF)
	if watch != e.watch {
		_, _ = unix.InotifyRmWatch(e.fd, uint32(e.watch)) // it went with its folder, if that was deleted
		e.watch = watch
		clear(e.files)
	}
}

func (e *events) close() {
	if e.stream != nil {
		_ = e.stream.Close()
		<-e.stopped
	}
}

func (e *events) read() {
	defer close(e.stopped)
	buffer := make([]byte, 16<<10)
	for {
		n, err := e.stream.Read(buffer)
		if err != nil {
			return
		}
		e.mu.Lock()
		for rest := buffer[:n]; len(rest) >= unix.SizeofInotifyEvent; {
			watch, mask := int32(binary.NativeEndian.Uint32(rest)), binary.NativeEndian.Uint32(rest[4:])
			end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(rest[12:]))
			name := string(bytes.TrimRight(rest[unix.SizeofInotifyEvent:end], "\x00"))
			rest = rest[end:]
			e.sequence++
			switch {
			case mask&unix.IN_Q_OVERFLOW != 0:
				clear(e.files)
			case int(watch) != e.watch:
			case mask&unix.IN_MODIFY != 0:
				e.files[name] = activity{e.sequence, open}
			case mask&(unix.IN_CLOSE_WRITE|unix.IN_MOVED_TO) != 0:
				e.files[name] = activity{e.sequence, closed}
			case mask&(unix.IN_MOVED_FROM|unix.IN_DELETE|unix.IN_CREATE) != 0:
				delete(e.files, name)
			}
		}
		e.mu.Unlock()
		select {
		case e.wake <- struct{}{}:
		default:
		}
	}
}
