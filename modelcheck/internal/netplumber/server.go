package netplumber

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"
)

const loopback = "127.0.0.1"

// server is a running net_plumber.
type server struct {
	*client
	process *os.Process
	exited  chan struct{}
	output  *os.File
}

var errPortTaken = errors.New("net_plumber found no free port on " + loopback)

// start runs the program with a policy, and connects to it.
func start(ctx context.Context, program string, policy []request) (*server, error) {
	dir, err := os.MkdirTemp("", "cutover-netplumber")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir) // by then the policy is read and the log is open
	text, err := json.Marshal(params{"commands": policy})
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(dir, "policy.json"), text, 0o600); err != nil {
		return nil, err
	}
	// The program cannot choose its own port, so another may take it first.
	for tries := 3; ; tries-- {
		if s, err := launch(ctx, program, dir); !errors.Is(err, errPortTaken) || tries == 1 {
			return s, err
		}
	}
}

func launch(ctx context.Context, program, dir string) (*server, error) {
	free, err := net.Listen("tcp", loopback+":0")
	if err != nil {
		return nil, err
	}
	address := free.Addr().(*net.TCPAddr)
	free.Close()

	// A file, unlike a pipe, never makes the program wait for its reader.
	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	s := &server{exited: make(chan struct{})}
	if s.output, err = os.Open(log.Name()); err != nil {
		return nil, err
	}
	cmd := exec.Command(program, "--hdr-len", "1", "--policy", "policy.json", "--server", loopback, strconv.Itoa(address.Port))
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = dir, log, log, dieWithParent()
	if err := cmd.Start(); err != nil {
		s.output.Close()
		return nil, err
	}
	s.process = cmd.Process
	go func() {
		_ = cmd.Wait() // it is killed, or has said why it ended in its log
		close(s.exited)
	}()
	if err := s.connect(ctx, address.String()); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// connect polls, because the program buffers the line that says it listens.
func (s *server) connect(ctx context.Context, address string) error {
	for began := time.Now(); ; {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err == nil {
			s.client = newClient(conn, s.output)
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.exited:
			var text bytes.Buffer
			_, _ = text.ReadFrom(s.output) // only to explain a failure
			if bytes.Contains(text.Bytes(), []byte("bind(")) {
				return errPortTaken
			}
			return fmt.Errorf("net_plumber ended as it started: %q", bytes.TrimSpace(text.Bytes()[max(0, text.Len()-300):]))
		case <-time.After(200*time.Microsecond + time.Since(began)/50):
		}
	}
}

func (s *server) close() {
	_ = s.process.Kill() // it may have ended already
	<-s.exited
	if s.output.Close(); s.client != nil {
		s.conn.Close()
	}
}
