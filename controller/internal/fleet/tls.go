package fleet

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
)

// ServerTLS admits only switches whose certificate an authority in caFile has
// signed. With no files it returns nil, for plain TCP.
func ServerTLS(certFile, keyFile, caFile string) (*tls.Config, error) {
	if certFile == "" && keyFile == "" && caFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" || caFile == "" {
		return nil, errors.New("TLS for switches needs all of --tls-cert, --tls-key and --tls-ca")
	}
	config, err := LoadTLS(certFile, keyFile, caFile)
	if err != nil {
		return nil, fmt.Errorf("TLS for switches: %w", err)
	}
	config.ClientCAs, config.ClientAuth, config.SessionTicketsDisabled = config.RootCAs, tls.RequireAndVerifyClientCert, true
	return config, nil
}

// LoadTLS reads an identity and the authorities to trust. Either may be left out.
func LoadTLS(certFile, keyFile, caFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if certFile != "" || keyFile != "" {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("the certificate %q and key %q: %w", certFile, keyFile, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if caFile != "" {
		text, err := os.ReadFile(caFile)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s holds no PEM certificate", caFile)
		}
	}
	return config, nil
}
