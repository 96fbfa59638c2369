package proxy_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"autotam/cmd/autotam-proxy/internal/proxy"
)

// serveWeb has the far end describe each request to port 80.
func (r *rig) serveWeb() {
	listener, err := r.far.Listen("tcp", ":80")
	r.must(err)
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		fmt.Fprint(w, request.Method, " ", request.Host, request.RequestURI, " ", request.Header, " ", string(body))
	})}
	r.Cleanup(func() { _ = server.Close() })
	go func() { _ = server.Serve(listener) }()
}

// ask sends a request as it is written, and returns the response's code and body.
func (r *rig) ask(at, request string) string {
	r.Helper()
	conn := r.use(net.Dial("tcp", at))
	_, _ = io.WriteString(conn, strings.ReplaceAll(request, "\n", "\r\n")) // a refusal may come before the end
	return r.describe(http.ReadResponse(bufio.NewReader(conn), nil))       //nolint:bodyclose // describe does
}

func (r *rig) describe(response *http.Response, err error) string {
	r.Helper()
	r.must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	r.must(err)
	return fmt.Sprint(response.StatusCode, " ", string(body))
}

func TestHTTPRequests(t *testing.T) {
	r := newRig(t, roomy)
	r.serveWeb()
	at := r.start(proxy.Service{Kind: proxy.HTTP, Listen: anyPort, Login: &proxy.Login{User: "a", Password: "b"}})
	const rest = " HTTP/1.1\nHost: h\nProxy-Authorization: Basic YTpi\n"
	for request, want := range map[string]string{
		"POST http://web.test/a%2Fb?x=1;y" + rest + "Content-Length: 2\n\nhi": "200 POST web.test/a%2Fb?x=1;y map[Content-Length:[2]] hi",
		"GET http://web.test/a%2Fb|é" + rest + "\n":                           "200 GET web.test/a%2Fb|é map[] ",
		"GET http://[fd00::2]/" + rest + "X-Forwarded-For: 192.0.2.1\n\n":     "200 GET [fd00::2]/ map[X-Forwarded-For:[192.0.2.1]] ",

		"GET http://web.test/ HTTP/1.1\nHost: h\n\n":                                 "407 autotam-proxy: a user name and a password are needed",
		"CONNECT 10.0.0.2:7 HTTP/1.1\nHost: h\nProxy-Authorization: Basic YTpj\n\n":  "407 autotam-proxy: the user name or the password is wrong",
		"GET http://web.test/" + rest + "X: " + strings.Repeat("x", 40<<10) + "\n\n": "431 ",

		"GET /" + rest + "\n":                    "400 autotam-proxy: this is an HTTP proxy",
		"CONNECT web.test" + rest + "\n":         "400 autotam-proxy: this is an HTTP proxy",
		"CONNECT 10.0.0.2:9" + rest + "\n":       "502 autotam-proxy: connect tcp 10.0.0.2:9: connection refused",
		"GET http://name.invalid/" + rest + "\n": "502 autotam-proxy: dial tcp: lookup name.invalid",
	} {
		if got := r.ask(at, request); !strings.HasPrefix(got, want) {
			t.Errorf("%.60q gave %q, want %q", request, got, want)
		}
	}
}

func TestCONNECTKeepsWhatFollowsItAtOnce(t *testing.T) {
	r := newRig(t, roomy)
	conn := r.use(net.Dial("tcp", r.start(proxy.Service{Kind: proxy.HTTP, Listen: anyPort})))
	r.expect(conn, []byte("CONNECT echo.test:7 HTTP/1.1\r\nHost: echo.test\r\n\r\nearly"), []byte("HTTP/1.1 200 Connection established\r\n\r\nearly"))
	r.mustEcho(conn, 1<<20)
}

func TestHTTPBehindTLS(t *testing.T) {
	r := newRig(t, roomy)
	r.serveWeb()
	lender := httptest.NewTLSServer(nil) // of a certificate, and a client that trusts it
	defer lender.Close()
	at := r.start(proxy.Service{Kind: proxy.HTTP, Listen: anyPort, Certificate: &lender.TLS.Certificates[0]})
	client := lender.Client()
	client.Transport.(*http.Transport).Proxy = http.ProxyURL(&url.URL{Scheme: "https", Host: at})
	if got := r.describe(client.Get("http://web.test/page")); !strings.HasPrefix(got, "200 GET web.test/page") { //nolint:bodyclose // describe does
		t.Errorf("got %q", got)
	}
}

func TestAPlainRequestOutlivesItsHalfOfTheConnection(t *testing.T) {
	r := newRig(t, roomy)
	r.serveWeb()
	conn := r.use(net.Dial("tcp", r.start(proxy.Service{Kind: proxy.HTTP, Listen: anyPort})))
	_, err := io.WriteString(conn, "GET http://web.test/ HTTP/1.0\r\n\r\n")
	r.must(err)
	r.must(conn.(*net.TCPConn).CloseWrite())
	if got := r.describe(http.ReadResponse(bufio.NewReader(conn), nil)); !strings.HasPrefix(got, "200 ") { //nolint:bodyclose // describe does
		t.Errorf("got %q", got)
	}
}
