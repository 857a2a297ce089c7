package api

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// RevisionHeader carries the revision that a status or an update was read at.
const RevisionHeader = "Cutover-Revision"

// Client calls one controller. The controller's refusals are of type *Error.
type Client struct {
	base, token string
	http        *http.Client
}

// NewClient takes a URL, or host:port for plain HTTP (for HTTPS, if secure is
// given). The token may be empty, and secure nil.
func NewClient(server, token string, secure *tls.Config) (*Client, error) {
	if !strings.Contains(server, "://") {
		scheme := "http://"
		if secure != nil {
			scheme = "https://"
		}
		server = scheme + server
	}
	u, err := url.Parse(server)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.RawQuery != "" || u.Fragment != "" {
		return nil, fmt.Errorf("%q is not a controller's address (write it as http://127.0.0.1:9653)", server)
	}
	return &Client{base: strings.TrimRight(server, "/"), token: token, http: &http.Client{
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
			TLSClientConfig:     secure,
			TLSHandshakeTimeout: 10 * time.Second,
			IdleConnTimeout:     30 * time.Second,
		},
		// Following a redirect would turn a change into a GET that seems to succeed.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Status returns what the controller knows now.
func (c *Client) Status(ctx context.Context) (*Status, error) {
	return call[Status](ctx, c, "/v1/status", nil)
}

// History lists at most limit updates, newest first.
func (c *Client) History(ctx context.Context, limit int) (*History, error) {
	return call[History](ctx, c, "/v1/updates?limit="+strconv.Itoa(limit), nil)
}

// Update returns one update, with its plan.
func (c *Client) Update(ctx context.Context, id string) (*Report, error) {
	return call[Report](ctx, c, updatePath(id), nil)
}

// Explain is Update with the reasons for the plan's order and its Basis, if the controller
// still has the tables that the plan starts from. It can take some seconds.
func (c *Client) Explain(ctx context.Context, id string) (*Report, error) {
	return call[Report](ctx, c, updatePath(id)+"?explain=true", nil)
}

// Watch returns an update, without its plan, once anything has changed since
// a revision that it returned earlier. Pass 0 the first time.
func (c *Client) Watch(ctx context.Context, id string, after uint64) (report *Report, revision uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute) // a controller answers within 25 s
	defer cancel()
	body, header, err := c.do(ctx, updatePath(id)+"?plan=false&after="+strconv.FormatUint(after, 10), nil)
	if err != nil {
		return nil, 0, err
	}
	if revision, err = strconv.ParseUint(header.Get(RevisionHeader), 10, 64); err != nil {
		return nil, 0, fmt.Errorf("the answer from %s has no %s header", c.base, RevisionHeader)
	}
	report, err = decode[Report](c, body)
	return report, revision, err
}

// Submit uploads a target.
func (c *Client) Submit(ctx context.Context, s Submission) (*Report, error) {
	return call[Report](ctx, c, "/v1/updates", s)
}

// Rollback asks for an earlier target.
func (c *Client) Rollback(ctx context.Context, r Rollback) (*Report, error) {
	return call[Report](ctx, c, "/v1/rollback", r)
}

// Approve lets an update run, if planID still names its plan.
func (c *Client) Approve(ctx context.Context, id, planID string) (*Report, error) {
	return call[Report](ctx, c, updatePath(id)+"/approve", Approval{PlanID: planID})
}

// Abort rejects a waiting update, or asks a running one to stop at its round's end.
func (c *Client) Abort(ctx context.Context, id string) (*Report, error) {
	return call[Report](ctx, c, updatePath(id)+"/abort", struct{}{})
}

// Healthy returns nil if the controller answers.
func (c *Client) Healthy(ctx context.Context) error {
	_, _, err := c.do(ctx, "/healthz", nil)
	return err
}

// Ready returns nil if the controller takes targets or is a working standby.
func (c *Client) Ready(ctx context.Context) error {
	_, _, err := c.do(ctx, "/readyz", nil)
	return err
}

func updatePath(id string) string { return "/v1/updates/" + url.PathEscape(id) }

func call[T any](ctx context.Context, c *Client, path string, request any) (*T, error) {
	body, _, err := c.do(ctx, path, request)
	if err != nil {
		return nil, err
	}
	return decode[T](c, body)
}

func decode[T any](c *Client, body []byte) (*T, error) {
	var value T
	if err := json.Unmarshal(body, &value); err != nil {
		return nil, fmt.Errorf("the answer from %s is not a Cutover controller's: %w", c.base, err)
	}
	return &value, nil
}

// do posts the request, or gets if it is nil.
func (c *Client) do(ctx context.Context, path string, request any) ([]byte, http.Header, error) {
	method, payload := http.MethodGet, &bytes.Buffer{}
	if request != nil {
		method = http.MethodPost
		if err := json.NewEncoder(payload).Encode(request); err != nil {
			return nil, nil, err
		}
	}
	r, err := http.NewRequestWithContext(ctx, method, c.base+path, payload)
	if err != nil {
		return nil, nil, err
	}
	if request != nil {
		r.Header.Set("Content-Type", "application/json")
	}
	if c.token != "" {
		r.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(r)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot reach the controller at %s: %w", c.base, errors.Unwrap(err))
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, nil, fmt.Errorf("reading from the controller at %s: %w", c.base, err)
	}
	if response.StatusCode != http.StatusOK {
		refusal := &Error{}
		if json.Unmarshal(body, refusal) != nil || refusal.Message == "" {
			refusal.Message = fmt.Sprintf("%s answered %s: %.100q", c.base, response.Status, bytes.TrimSpace(body))
		}
		refusal.Status = response.StatusCode
		return nil, nil, refusal
	}
	return body, response.Header, nil
}
