package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
)

const (
	minTokenLength = 16 // too long to guess over a network
	maxUploads     = 2  // read or planned at once
	probeTimeout   = 5 * time.Second
	stopGrace      = 2 * time.Second
)

// Options say where the server listens and whom it answers.
type Options struct {
	Address  string // host:port; empty for 127.0.0.1:9653
	Token    string // asked of every API request; needed beyond loopback
	CertFile string // with KeyFile: serve TLS
	KeyFile  string
	Hosts    []string // names that a request's Host may have, beside IP addresses, localhost and those of the certificate
	Release  string   // the program's version
	Log      logrus.FieldLogger
}

// Server serves one Backend.
type Server struct {
	Metrics *Metrics

	backend  Backend
	options  Options
	listener net.Listener
	guard    guard
	uploads  turn

	// Drawing a plan takes the planner's cores, so one is drawn at a time.
	drawing  turn
	lastView drawn

	mu       sync.Mutex
	revision uint64
	changed  chan struct{} // closed when revision grows
}

// Listen checks the options and binds the address. It does not call the backend.
func Listen(options Options, backend Backend) (*Server, error) {
	if options.Address == "" {
		options.Address = "127.0.0.1:9653"
	}
	if options.Log == nil {
		options.Log = logrus.StandardLogger()
	}
	address, err := net.ResolveTCPAddr("tcp", options.Address)
	if err != nil {
		return nil, fmt.Errorf("the API's address: %w (write it as 127.0.0.1:9653)", err)
	}
	if err := checkToken(options, address); err != nil {
		return nil, err
	}
	secure, err := loadTLS(options)
	if err != nil {
		return nil, err
	}
	s := &Server{
		Metrics: newMetrics(backend, options.Release),
		backend: backend, options: options, guard: newGuard(options, address.IP.IsLoopback(), secure),
		uploads: make(turn, maxUploads), drawing: make(turn, 1),
		// Starting from the clock, a restarted controller repeats no revision.
		revision: uint64(time.Now().UnixMicro()), changed: make(chan struct{}),
	}
	if s.listener, err = net.Listen("tcp", address.String()); err != nil {
		return nil, fmt.Errorf("the API cannot listen: %w (choose another address with --http)", err)
	}
	if secure != nil {
		s.listener = tls.NewListener(s.listener, secure)
	} else if !address.IP.IsLoopback() {
		options.Log.Warn("the API listens beyond loopback without TLS, so its token crosses the network in the clear")
	}
	return s, nil
}

func checkToken(options Options, address *net.TCPAddr) error {
	const remedy = `make one with "openssl rand -hex 32" and set CUTOVER_TOKEN`
	switch {
	case options.Token == "" && !address.IP.IsLoopback():
		return fmt.Errorf("the API's address %s is not loopback, so it needs a token (%s)", options.Address, remedy)
	case options.Token != "" && len(options.Token) < minTokenLength:
		return fmt.Errorf("the API's token has fewer than %d characters (%s)", minTokenLength, remedy)
	case strings.ContainsFunc(options.Token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return fmt.Errorf("the API's token must be printable ASCII without spaces, to fit in a header (%s)", remedy)
	}
	return nil
}

func loadTLS(options Options) (*tls.Config, error) {
	if options.CertFile == "" && options.KeyFile == "" {
		return nil, nil
	}
	if options.CertFile == "" || options.KeyFile == "" {
		return nil, errors.New("TLS for the API needs both a certificate and a key")
	}
	pair, err := tls.LoadX509KeyPair(options.CertFile, options.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("the API's certificate %s and key %s: %w", options.CertFile, options.KeyFile, err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}, nil
}

// Addr is the address that the server is bound to.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Close frees the address of a server that will not be served.
func (s *Server) Close() error { return s.listener.Close() }

// Serve answers requests until ctx ends, and then returns nil.
func (s *Server) Serve(ctx context.Context) error {
	web := &http.Server{
		Handler:           s.handler(),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          log.New(logWriter{s.options.Log}, "", 0),
	}
	failed := make(chan error, 1)
	go func() { failed <- web.Serve(s.listener) }()
	select {
	case err := <-failed:
		return fmt.Errorf("the API stopped: %w", err)
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopGrace)
	defer cancel()
	if web.Shutdown(grace) != nil {
		_ = web.Close() // a client that stalls must not hold up the exit
	}
	<-failed //nolint:errcheck // always http.ErrServerClosed
	return nil
}

// logWriter keeps net/http's complaints about clients in the log's format.
type logWriter struct{ log logrus.FieldLogger }

func (w logWriter) Write(line []byte) (int, error) {
	w.log.WithField("error", strings.TrimSpace(string(line))).Warn("an HTTP connection failed")
	return len(line), nil
}

// Notify tells waiting clients that the status or an update has changed.
// Call it after the change can be read. It is cheap and never blocks.
func (s *Server) Notify() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.revision++
	close(s.changed)
	s.changed = make(chan struct{})
}

func (s *Server) watch() (revision uint64, changed <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.revision, s.changed
}
