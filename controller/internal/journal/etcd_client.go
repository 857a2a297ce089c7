package journal

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	etcdTimeout  = 7 * time.Second // for one request, with all its tries
	firstTimeout = time.Second     // for a try; it doubles after each that runs out
	retryPause   = 50 * time.Millisecond
)

// EtcdOptions say where a group of controllers meets.
type EtcdOptions struct {
	URLs   []string    // each may hold a user and a password
	TLS    *tls.Config // nil for none
	Prefix string      // of every key
	Name   string      // of this controller
	Lease  time.Duration
}

// Etcd is a connection to etcd. It lasts through outages.
type Etcd struct {
	options EtcdOptions // whose URLs hold no password
	user    *url.Userinfo
	client  *etcd.Client // nil until the first campaign
}

// DialEtcd checks the options. It does not wait for etcd to answer.
func DialEtcd(options EtcdOptions) (*Etcd, error) {
	e := &Etcd{options: options}
	e.options.Prefix, e.options.URLs = strings.TrimSuffix(options.Prefix, "/")+"/", nil
	schemes := map[string]bool{}
	for i, text := range options.URLs {
		endpoint, scheme, user, ok := splitURL(text)
		if !ok { // the text may hold a password
			return nil, fmt.Errorf("--etcd: URL %d is not like https://HOST:2379 (in a password, write punctuation as %%2C and so on)", i+1)
		}
		e.options.URLs, e.user, schemes[scheme] = append(e.options.URLs, endpoint), cmp.Or(e.user, user), true
	}
	switch {
	case schemes["http"] && options.TLS != nil:
		return nil, errors.New("--etcd: an http:// URL would ignore --etcd-cert, --etcd-key and --etcd-ca (write https://)")
	case schemes["http"] && schemes["https"]:
		return nil, errors.New("--etcd: the URLs mix http:// and https://, but all are dialled alike (use one)")
	}
	return e, nil
}

// splitURL takes the user out of an endpoint.
func splitURL(text string) (endpoint, scheme string, user *url.Userinfo, ok bool) {
	switch {
	case strings.HasPrefix(text, "unix:"), strings.HasPrefix(text, "unixs:"):
		return text, "unix", nil, true
	case !strings.Contains(text, "://"):
		return text, "", nil, text != "" && !strings.Contains(text, "@")
	}
	u, err := url.Parse(text)
	if err != nil || u.Host == "" {
		return "", "", nil, false
	}
	user, u.User = u.User, nil
	return u.String(), u.Scheme, user, !strings.Contains(u.String(), "@")
}

// connect makes the client. With a user that takes a request, so it can fail and be tried again.
func (e *Etcd) connect() error {
	if e.client != nil {
		return nil
	}
	password, _ := e.user.Password()
	client, err := etcd.New(etcd.Config{
		Endpoints: e.options.URLs, TLS: e.options.TLS, Username: e.user.Username(), Password: password, Logger: zap.NewNop(),
		DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: 5 * time.Second,
		DialOptions: []grpc.DialOption{grpc.WithChainUnaryInterceptor(tryEachMember)},
	})
	if err == nil {
		e.client = client
	}
	return err
}

// Close ends the connection.
func (e *Etcd) Close() error {
	if e.client == nil {
		return nil
	}
	return e.client.Close()
}

func (e *Etcd) String() string {
	return fmt.Sprintf("etcd at %s under %s", strings.Join(e.options.URLs, ","), e.options.Prefix)
}

// tryEachMember repeats a request that meets a member which is cut off or frozen.
// The client takes the members in turn. Every request of this package may be
// repeated, and may take effect late; see Leader.commit.
func tryEachMember(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	deadline := time.Now().Add(etcdTimeout)
	for timeout := firstTimeout; ; time.Sleep(retryPause) {
		try, cancel := context.WithTimeout(etcd.WithRequireLeader(ctx), min(timeout, max(time.Until(deadline), firstTimeout)))
		err := invoke(try, method, request, reply, conn, options...)
		cancel()
		code := status.Code(err)
		if code != codes.Unavailable && code != codes.DeadlineExceeded || ctx.Err() != nil {
			return err
		}
		if time.Now().After(deadline) {
			return unanswered(status.Convert(err).Message())
		}
		if code == codes.DeadlineExceeded {
			timeout *= 2
		}
	}
}

// unanswered is no gRPC status, so the client neither repeats the request nor replaces the cause.
func unanswered(cause string) error {
	remedy := ""
	for _, known := range [][2]string{
		{"unknown authority", "name the authority that signed etcd's certificate with --etcd-ca"},
		{"x509:", "etcd's certificate must be in date, and name the host of the URL"},
		{"does not look like a TLS handshake", "that port has no TLS"},
		{"remote error: tls:", "give a certificate that etcd trusts with --etcd-cert and --etcd-key"},
		{"server preface", "if etcd has TLS, write https://, and give it a certificate that it trusts"},
		{"no leader", "most of its members must run, and reach each other"},
	} {
		if remedy == "" && strings.Contains(cause, known[0]) {
			remedy = " (" + known[1] + ")"
		}
	}
	return fmt.Errorf("it does not answer: %s%s", strings.TrimPrefix(cause, "latest balancer error: "), remedy)
}

// withRemedy adds what to do about a refusal by etcd.
func withRemedy(err error) error {
	switch {
	case errors.Is(err, rpctypes.ErrNoSpace):
		return fmt.Errorf(`it is full: %w (run "etcdctl compact", "etcdctl defrag" and "etcdctl alarm disarm"; `+
			"then give etcd --auto-compaction-retention, and raise its --quota-backend-bytes or lower --history-size)", err)
	case errors.Is(err, rpctypes.ErrUserEmpty), errors.Is(err, rpctypes.ErrAuthFailed), errors.Is(err, rpctypes.ErrPermissionDenied):
		return fmt.Errorf("%w (name a user who may read and write the prefix, by --etcd-cert or as USER:PASSWORD@ in the URL)", err)
	}
	return err
}
