// Package remote reads and dials addresses as Open vSwitch writes them:
// unix:PATH, tcp:HOST:PORT and ssl:HOST:PORT. A path may be a glob.
package remote

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const dialTimeout = 10 * time.Second

// Remote is something that listens.
type Remote struct {
	scheme  string
	address string
	trust   *tls.Config // for ssl
}

// Parse reads a target. The port is for a target that names none. An ssl target
// shows the certificate of trust, and its peer must be signed by trust's RootCAs.
func Parse(text string, port int, trust *tls.Config) (Remote, error) {
	scheme, address, _ := strings.Cut(text, ":")
	r := Remote{scheme: scheme, address: address}
	var err error
	switch {
	case address == "" || scheme != "unix" && scheme != "tcp" && scheme != "ssl":
		err = errors.New("write unix:PATH, tcp:HOST:PORT or ssl:HOST:PORT")
	case scheme == "unix":
		r.address = filepath.Clean(address)
		_, err = filepath.Match(address, "")
	case scheme == "ssl" && trust == nil:
		err = errors.New("ssl needs --tls-cert, --tls-key and --tls-ca")
	default:
		r.address, err = withPort(address, port)
	}
	if err != nil {
		return Remote{}, fmt.Errorf("%q: %w", text, err)
	}
	if scheme == "ssl" {
		r.trust = trust
	}
	return r, nil
}

func withPort(address string, otherwise int) (string, error) {
	if !strings.Contains(address, ":") || strings.HasSuffix(address, "]") {
		address += ":" + strconv.Itoa(otherwise)
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" {
		return "", errors.New("write HOST:PORT, with an IPv6 address in brackets")
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return "", errors.New("the port must be a number from 1 to 65535")
	}
	return address, nil
}

func (r Remote) String() string { return r.scheme + ":" + r.address }

// Expand lists what a glob matches now. Any other remote stands for itself.
func (r Remote) Expand() []Remote {
	if r.scheme != "unix" || !strings.ContainsAny(r.address, `*?[\`) {
		return []Remote{r}
	}
	paths, _ := filepath.Glob(r.address) // Parse has checked the pattern
	found := make([]Remote, len(paths))
	for i, path := range paths {
		found[i] = Remote{scheme: r.scheme, address: path}
	}
	return found
}

// Dial connects. With ssl, the handshake happens at the first read or write.
func (r Remote) Dial(ctx context.Context) (net.Conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	if r.scheme == "unix" {
		return dialer.DialContext(ctx, "unix", r.address)
	}
	conn, err := dialer.DialContext(ctx, "tcp", r.address)
	if err != nil || r.trust == nil {
		return conn, err
	}
	// The certificates of ovs-pki name no host, so the signature alone is checked, as ovs-ofctl does.
	return tls.Client(conn, &tls.Config{
		MinVersion: tls.VersionTLS12, InsecureSkipVerify: true, VerifyConnection: r.verify,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &r.trust.Certificates[0], nil },
	}), nil
}

func (r Remote) verify(state tls.ConnectionState) error {
	options := x509.VerifyOptions{Roots: r.trust.RootCAs, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	for _, certificate := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(certificate)
	}
	_, err := state.PeerCertificates[0].Verify(options)
	return err
}
