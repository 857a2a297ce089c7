package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"mime"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// guard decides who gets an answer.
type guard struct {
	token       []byte // its SHA-256, so that comparing hides its length; nil for none
	loopback    bool
	hosts       []string
	certificate *x509.Certificate
	origins     *http.CrossOriginProtection
}

func newGuard(options Options, loopback bool, secure *tls.Config) guard {
	g := guard{loopback: loopback, hosts: []string{"localhost"}, origins: http.NewCrossOriginProtection()}
	if options.Token != "" {
		sum := sha256.Sum256([]byte(options.Token))
		g.token = sum[:]
	}
	for _, host := range slices.Concat(options.Hosts, []string{options.Address}) {
		if name := hostName(host); name != "" {
			g.hosts = append(g.hosts, name)
		}
	}
	if secure != nil {
		g.certificate = secure.Certificates[0].Leaf
	}
	return g
}

func hostName(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(host, "[]"), "."))
}

// checkHost stops DNS rebinding, in which a page's own name comes to mean
// this server. That takes a name, so an address is safe.
func (g *guard) checkHost(r *http.Request) error {
	name := hostName(r.Host)
	if ip, err := netip.ParseAddr(name); err == nil && (ip.IsLoopback() || !g.loopback) {
		return nil
	}
	if slices.Contains(g.hosts, name) || g.certificate != nil && g.certificate.VerifyHostname(name) == nil {
		return nil
	}
	return refuse(http.StatusForbidden, "this controller does not answer to the name %q (allow it with --http-host)", name)
}

func (g *guard) checkToken(r *http.Request) error {
	if g.token == nil {
		return nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	sum := sha256.Sum256([]byte(token))
	if !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(sum[:], g.token) != 1 {
		return refuse(http.StatusUnauthorized, `the token is missing or wrong (set CUTOVER_TOKEN, or send "Authorization: Bearer TOKEN")`)
	}
	return nil
}

// checkChange keeps other sites' pages from changing the network. Browsers
// say where a request comes from; and one that does not say still cannot send
// JSON to another origin without a CORS preflight, which is never granted.
func (g *guard) checkChange(r *http.Request) error {
	if g.origins.Check(r) != nil {
		return refuse(http.StatusForbidden, "a page from another origin cannot change the network")
	}
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		return refuse(http.StatusUnsupportedMediaType, `send "Content-Type: application/json"`)
	}
	return nil
}
