package journal

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
)

func freeURL() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return "http://" + listener.Addr().String()
}

func startEtcd(t *testing.T, flags ...string) (url string) {
	url, peer := freeURL(), freeURL()
	cmd := exec.CommandContext(t.Context(), testenv.Path(t, "etcd"), "--data-dir", t.TempDir(),
		"--listen-client-urls", url, "--advertise-client-urls", url,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer)
	cmd.Args = append(cmd.Args, flags...)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context kills it
	return url
}

// campaign keeps trying, as a controller does, since etcd may still be starting.
func campaign(t *testing.T, url, prefix, name string, standby func(string)) *Leader {
	e := must(DialEtcd(EtcdOptions{URLs: strings.Split(url, ","), Prefix: prefix, Name: name, Lease: time.Minute}))
	t.Cleanup(func() { _ = e.Close() })
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for {
		if leader, err := e.Campaign(ctx, standby); err == nil {
			return leader
		} else if ctx.Err() != nil {
			panic(err)
		}
	}
}

func TestEtcd(t *testing.T) {
	t.Parallel()
	url := startEtcd(t)
	alone := func(holder string) { t.Errorf("%s leads already", holder) }
	first := campaign(t, url, "/net", "first", alone)
	roundTrip(t, first.Load)
	j := must(first.Load())

	if other := campaign(t, url, "/net2", "other", alone); len(must(other.Load()).Records()) != 0 {
		t.Error("two prefixes share a journal")
	}

	holder, elected := make(chan string, 10), make(chan *Leader)
	go func() { elected <- campaign(t, url, "/net", "second", func(name string) { holder <- name }) }()
	if name := <-holder; name != "first" {
		t.Errorf("the standby takes %q for the leader", name)
	}
	// The lease ends behind the leader's back, as it does while a process is paused.
	must(first.client.Revoke(t.Context(), first.session.Lease()))
	second := <-elected
	if second.Generation <= first.Generation {
		t.Errorf("generation %d follows %d", second.Generation, first.Generation)
	}
	if err := j.Save(update(j, 3, api.Waiting, []byte("late"))); !errors.Is(err, ErrDeposed) {
		t.Errorf("a deposed leader's write: %v", err)
	}
	if records := must(second.Load()).Records(); len(records) != 2 || records[1].Round != 2 {
		t.Errorf("the new leader finds %+v", records)
	}
}

// member stands before an etcd, as one more member would. While it is frozen it keeps what it is sent.
type member struct {
	url    string
	frozen atomic.Pointer[chan struct{}]
}

func startMember(t *testing.T, url string) *member {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	m := &member{url: "http://" + listener.Addr().String()}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go m.relay(client, strings.TrimPrefix(url, "http://"))
		}
	}()
	return m
}

func (m *member) relay(client net.Conn, address string) {
	defer client.Close()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer server.Close()
	go func() { _, _ = io.Copy(client, server) }()
	data := make([]byte, 1<<16)
	for n, err := client.Read(data); err == nil; n, err = client.Read(data) {
		if thaw := m.frozen.Load(); thaw != nil {
			<-*thaw
		}
		_, _ = server.Write(data[:n]) // the next read ends with the test
	}
}

func TestAFrozenMemberStopsNoWriteAndUndoesNone(t *testing.T) {
	t.Parallel()
	url := startEtcd(t)
	campaign(t, url, "/started", "", nil)
	m := startMember(t, url)
	leader := campaign(t, url+","+m.url, "/net", "first", nil)
	j := must(leader.Load())
	thaw := make(chan struct{})
	m.frozen.Store(&thaw)
	for id := 1; id <= 2; id++ {
		save(t, j, Change{Save: update(j, id, api.Rejected, nil).Save})
	}
	close(thaw)

	// A try that comes again, or late, changes nothing.
	late := *leader
	late.writes--
	stale := [][]op{{put(headKey, []byte("{}"))}}
	if err := late.write(stale); err != nil {
		t.Errorf("a write that had gone through: %v", err)
	}
	late.writes -= 2
	if err := late.write(stale); err == nil {
		t.Error("an old write went through")
	}
	if head := must(leader.Load()).Head(); head.Sequence != 2 {
		t.Errorf("the head is %+v", head)
	}
}

func TestAFullEtcdSaysSo(t *testing.T) {
	t.Parallel()
	leader := campaign(t, startEtcd(t, "--quota-backend-bytes", "1000000"), "/net", "first", nil)
	j := must(leader.Load())
	var err error
	for id := 1; id < 20 && err == nil; id++ {
		err = j.Save(update(j, id, api.Applied, noise(2<<20)))
	}
	_, again := leader.Campaign(t.Context(), nil)
	for _, err := range []error{err, again} {
		if err == nil || !strings.Contains(err.Error(), "it is full") || !strings.Contains(err.Error(), "alarm disarm") {
			t.Errorf("got %v", err)
		}
	}
}

func TestEtcdURLs(t *testing.T) {
	t.Parallel()
	for urls, want := range map[string]string{
		"https://me:secret@localhost:1":         "etcd at https://localhost:1 under",
		"localhost:1":                           "etcd at localhost:1 under",
		"http://me:secret@localhost:1":          "would ignore --etcd-cert",
		"https://me:secret/x@localhost:1":       "URL 1 is not like",
		"https://me:1/secret@localhost:1":       "URL 1 is not like",
		"https://localhost:1,me:secret@[::1]:1": "URL 2 is not like",
	} {
		e, err := DialEtcd(EtcdOptions{URLs: strings.Split(urls, ","), TLS: new(tls.Config)})
		var got string
		if err != nil {
			got = err.Error()
		} else {
			got = e.String()
		}
		if !strings.Contains(got, want) || strings.Contains(got, "secret") {
			t.Errorf("%s: got %q, want %q", urls, got, want)
		}
	}
}

func TestAFailedHandshakeNamesItsCause(t *testing.T) {
	t.Parallel()
	stranger := httptest.NewUnstartedServer(nil)
	stranger.EnableHTTP2, stranger.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	stranger.StartTLS()
	defer stranger.Close()
	e := must(DialEtcd(EtcdOptions{URLs: []string{stranger.URL}, Lease: time.Minute}))
	defer e.Close()
	if _, err := e.Campaign(t.Context(), nil); err == nil || !strings.Contains(err.Error(), "unknown authority") || !strings.Contains(err.Error(), "--etcd-ca") {
		t.Errorf("got %v", err)
	}
}
