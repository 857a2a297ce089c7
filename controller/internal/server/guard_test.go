package server

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
)

const goodToken = "0123456789abcdef"

// Each is refused before anything is bound.
func TestListenRefusesUnsafeOptions(t *testing.T) {
	for _, c := range []struct {
		options Options
		want    string
	}{
		{Options{Address: ":0"}, "needs a token"},
		{Options{Address: "0.0.0.0:0"}, "needs a token"},
		{Options{Address: "[::]:0"}, "needs a token"},
		{Options{Address: "127.0.0.1:0", Token: "short"}, "fewer than 16"},
		{Options{Address: "127.0.0.1:0", Token: goodToken + "\n"}, "printable"},
		{Options{Address: "127.0.0.1:0", CertFile: "cert.pem"}, "both"},
		{Options{Address: "127.0.0.1:0", CertFile: "absent.pem", KeyFile: "absent.key"}, "absent.pem"},
		{Options{Address: "9653"}, "write it as"},
	} {
		s, err := Listen(c.options, &fake{})
		if err == nil {
			s.Close()
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v gave %v, want %q", c.options, err, c.want)
		}
	}
}

func TestToken(t *testing.T) {
	f := start(t, Options{Token: goodToken})
	open := map[string]bool{"/": true, "/healthz": true, "/readyz": true, "/v1/openapi.json": true}
	for _, rt := range f.routes() {
		path, body := sample(rt)
		for _, header := range []string{"", "Bearer ", goodToken, "Basic " + goodToken, "Bearer " + goodToken[1:], "Bearer " + goodToken + "0"} {
			if a := f.ask(rt.method, path, body, "Authorization", header); (a.status == 401) == open[path] {
				t.Errorf("%s %s with %q: %d", rt.method, path, header, a.status)
			}
		}
	}
	if changes := f.fake.recorded(); changes != nil {
		t.Errorf("changes without the token: %q", changes)
	}
	if _, err := f.client.Abort(t.Context(), "7"); err != nil {
		t.Errorf("with the token: %v", err)
	}
}

func TestHost(t *testing.T) {
	options := Options{Address: "box.test:9653", Hosts: []string{"Proxy.Test"}}
	for host, want := range map[string][2]bool{ // on loopback, and beyond it
		"localhost:9653": {true, true}, "LOCALHOST.": {true, true}, "127.0.0.1:1": {true, true}, "[::1]:9653": {true, true}, "[::1]": {true, true},
		"proxy.test:443": {true, true}, "box.test:9653": {true, true}, "192.0.2.1:9653": {false, true},
		"": {}, "other.test": {}, "localhost.other.test": {}, "127.0.0.1.other.test:9653": {}, "sub.proxy.test": {},
	} {
		for i, loopback := range []bool{true, false} {
			g := newGuard(options, loopback, nil)
			if err := g.checkHost(&http.Request{Host: host}); (err == nil) != want[i] {
				t.Errorf("Host %q, loopback %v: %v", host, loopback, err)
			}
		}
	}
}

func TestOtherOriginsChangeNothing(t *testing.T) {
	f := start(t, Options{})
	changes := 0
	for _, rt := range f.routes() {
		if rt.method == http.MethodGet {
			continue
		}
		path, body := sample(rt)
		for _, c := range []struct {
			name, value string
			want        int
		}{
			{"Origin", "http://other.test", 403}, {"Origin", "null", 403}, {"Origin", "http://127.0.0.1:1", 403},
			{"Sec-Fetch-Site", "cross-site", 403}, {"Sec-Fetch-Site", "same-site", 403},
			{"Content-Type", "text/plain", 415}, {"Content-Type", "", 415}, {"Content-Type", "text/plain; application/json", 415},
			{"Origin", f.url, 200},
		} {
			if a := f.ask(rt.method, path, body, c.name, c.value); a.status != c.want {
				t.Errorf("%s with %s: %s gave %d, want %d", path, c.name, c.value, a.status, c.want)
			}
		}
		changes++
		preflight := f.ask("OPTIONS", path, "", "Origin", "http://other.test", "Access-Control-Request-Method", "POST")
		if preflight.status != 405 || preflight.header.Get("Access-Control-Allow-Origin") != "" {
			t.Errorf("%s grants a preflight: %d %v", path, preflight.status, preflight.header)
		}
	}
	if have := f.fake.recorded(); len(have) != changes {
		t.Errorf("want only the %d changes from the page's own origin, got %q", changes, have)
	}
	if policy := f.ask("GET", "/", "").header.Get("Content-Security-Policy"); !strings.Contains(policy, "frame-ancestors 'none'") {
		t.Errorf("another page could frame the dashboard: %s", policy)
	}
}

func TestBadBodiesChangeNothing(t *testing.T) {
	f := start(t, Options{})
	for _, name := range []string{"", ".", "..", "../x", "a/b", `a\b`, ".hidden", ".toml", "a\x00", "a\nb", "a\u202eb", strings.Repeat("n", maxName+1)} {
		body, _ := json.Marshal(api.Submission{Name: name})
		if a := f.ask("POST", "/v1/updates", string(body)); a.status != 400 {
			t.Errorf("the name %q gave %d", name, a.status)
		}
	}
	for _, c := range []struct {
		path, body string
		want       int
	}{
		{"/v1/updates", `{"name":"a","config":"","dryrun":true}`, 400},
		{"/v1/updates", `{"name":"a","config":"`, 400},
		{"/v1/rollback", `{}{"dry_run":true}`, 400},
		{"/v1/rollback", `{"dry_run":"yes"}`, 400},
		{"/v1/rollback?dry_run=true", `{}`, 400},
		{"/v1/rollback", `{"to":"` + strings.Repeat("9", maxBody) + `"}`, 413},
		{"/v1/updates/7/approve", `{}`, 400},
	} {
		if a := f.ask("POST", c.path, c.body); a.status != c.want {
			t.Errorf("%s %.50s: %d %s", c.path, c.body, a.status, a.body)
		}
	}

	// A body of unknown length is cut off at the limit.
	endless := httptest.NewRequest(http.MethodPost, f.url+"/v1/rollback", io.MultiReader(strings.NewReader(strings.Repeat(" ", 2*maxBody))))
	endless.Header.Set("Content-Type", "application/json")
	recorder := httptest.NewRecorder()
	if f.handler().ServeHTTP(recorder, endless); recorder.Code != 413 {
		t.Errorf("a body of unknown length gave %d", recorder.Code)
	}

	// One of known length is refused unread.
	conn, err := net.Dial("tcp", f.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprintf(conn, "POST /v1/updates HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n", maxUpload+1)
	if line, err := bufio.NewReader(conn).ReadString('\n'); !strings.Contains(line, "413") {
		t.Errorf("an upload over the limit gave %q, %v", line, err)
	}
	if changes := f.fake.recorded(); changes != nil {
		t.Errorf("bad requests changed something: %q", changes)
	}
}

func TestTLS(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{DNSNames: []string{"controller.test"}, IPAddresses: []net.IP{{127, 0, 0, 1}}, NotAfter: time.Now().Add(time.Hour)}
	der, err1 := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, err2 := x509.MarshalPKCS8PrivateKey(private)
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	both := filepath.Join(t.TempDir(), "server.pem")
	if err := errors.Join(err1, err2, os.WriteFile(both, append(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), certificate...), 0o600)); err != nil {
		t.Fatal(err)
	}
	f := start(t, Options{Token: goodToken, CertFile: both, KeyFile: both})
	roots := x509.NewCertPool()
	for _, trusted := range []bool{false, true} {
		if trusted {
			roots.AppendCertsFromPEM(certificate)
		}
		client, _ := api.NewClient(f.Addr().String(), goodToken, &tls.Config{RootCAs: roots.Clone()})
		if _, err := client.Status(t.Context()); (err == nil) != trusted {
			t.Errorf("trusted %v: %v", trusted, err)
		}
	}
	if _, err := f.client.Status(t.Context()); err == nil {
		t.Error("plain HTTP was served beside TLS")
	}
	if err := f.guard.checkHost(&http.Request{Host: "controller.test:9653"}); err != nil {
		t.Errorf("the certificate's name is refused: %v", err)
	}
}
