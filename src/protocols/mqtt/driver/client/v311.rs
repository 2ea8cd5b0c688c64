//! MQTT 3.1.1, read and written as the packets of MQTT 5 so that the rest knows only those.

use bytes::BytesMut;
use rumqttc::mqttbytes::{Error, QoS, v4};
use rumqttc::v5::mqttbytes::{self, v5};

use super::ClientError;

/// `None` until a packet of use to the gateway has arrived whole.
pub fn read(buffer: &mut BytesMut) -> Result<Option<v5::Packet>, ClientError> {
    loop {
        let packet = match v4::Packet::read(buffer, usize::MAX) {
            Ok(packet) => packet,
            Err(Error::InsufficientBytes(_)) => return Ok(None),
            Err(error) => return Err(ClientError::MalformedV311(error)),
        };

        if let Some(packet) = upgrade(packet) {
            return Ok(Some(packet));
        }
    }
}

pub fn write(packet: v5::Packet, buffer: &mut BytesMut) -> Result<usize, Error> {
    downgrade(packet).map_or(Ok(0), |packet| packet.write(buffer, usize::MAX))
}

fn upgrade(packet: v4::Packet) -> Option<v5::Packet> {
    Some(match packet {
        v4::Packet::ConnAck(ack) => v5::Packet::ConnAck(v5::ConnAck {
            session_present: ack.session_present,
            code: upgrade_connect_code(ack.code),
            properties: None,
        }),
        v4::Packet::Publish(publish) => v5::Packet::Publish(v5::Publish {
            dup: publish.dup,
            qos: upgrade_qos(publish.qos),
            retain: publish.retain,
            topic: publish.topic.into(),
            pkid: publish.pkid,
            payload: publish.payload,
            properties: None,
        }),
        v4::Packet::SubAck(ack) => v5::Packet::SubAck(v5::SubAck {
            pkid: ack.pkid,
            return_codes: Vec::from_iter(ack.return_codes.into_iter().map(upgrade_grant)),
            properties: None,
        }),
        v4::Packet::PubAck(ack) => v5::Packet::PubAck(v5::PubAck::new(ack.pkid, None)),
        v4::Packet::PingResp => v5::Packet::PingResp(v5::PingResp),
        _ => return None,
    })
}

fn upgrade_connect_code(code: v4::ConnectReturnCode) -> v5::ConnectReturnCode {
    use v4::ConnectReturnCode as Old;
    use v5::ConnectReturnCode as New;

    match code {
        Old::Success => New::Success,
        Old::RefusedProtocolVersion => New::UnsupportedProtocolVersion,
        Old::BadClientId => New::ClientIdentifierNotValid,
        Old::ServiceUnavailable => New::ServerUnavailable,
        Old::BadUserNamePassword => New::BadUserNamePassword,
        Old::NotAuthorized => New::NotAuthorized,
    }
}

fn upgrade_grant(code: v4::SubscribeReasonCode) -> v5::SubscribeReasonCode {
    match code {
        v4::SubscribeReasonCode::Success(qos) => v5::SubscribeReasonCode::Success(upgrade_qos(qos)),
        v4::SubscribeReasonCode::Failure => v5::SubscribeReasonCode::Failure,
    }
}

fn upgrade_qos(qos: QoS) -> mqttbytes::QoS {
    match qos {
        QoS::AtMostOnce => mqttbytes::QoS::AtMostOnce,
        QoS::AtLeastOnce => mqttbytes::QoS::AtLeastOnce,
        QoS::ExactlyOnce => mqttbytes::QoS::ExactlyOnce,
    }
}

fn downgrade(packet: v5::Packet) -> Option<v4::Packet> {
    Some(match packet {
        v5::Packet::Connect(connect, _, login) => v4::Packet::Connect(v4::Connect {
            keep_alive: connect.keep_alive,
            clean_session: connect.clean_start,
            login: login.map(|login| v4::Login::new(login.username, login.password)),
            ..v4::Connect::new(connect.client_id)
        }),
        v5::Packet::Publish(publish) => v4::Packet::Publish(v4::Publish {
            dup: publish.dup,
            qos: downgrade_qos(publish.qos),
            retain: publish.retain,
            topic: String::from_utf8_lossy(&publish.topic).into_owned(),
            pkid: publish.pkid,
            payload: publish.payload,
        }),
        v5::Packet::Subscribe(subscribe) => v4::Packet::Subscribe(v4::Subscribe {
            pkid: subscribe.pkid,
            filters: Vec::from_iter(subscribe.filters.into_iter().map(downgrade_filter)),
        }),
        v5::Packet::Unsubscribe(unsubscribe) => v4::Packet::Unsubscribe(v4::Unsubscribe {
            pkid: unsubscribe.pkid,
            topics: unsubscribe.filters,
        }),
        v5::Packet::PubAck(ack) => v4::Packet::PubAck(v4::PubAck::new(ack.pkid)),
        v5::Packet::PingReq(_) => v4::Packet::PingReq,
        _ => return None,
    })
}

fn downgrade_filter(filter: v5::Filter) -> v4::SubscribeFilter {
    v4::SubscribeFilter::new(filter.path, downgrade_qos(filter.qos))
}

fn downgrade_qos(qos: mqttbytes::QoS) -> QoS {
    match qos {
        mqttbytes::QoS::AtMostOnce => QoS::AtMostOnce,
        mqttbytes::QoS::AtLeastOnce => QoS::AtLeastOnce,
        mqttbytes::QoS::ExactlyOnce => QoS::ExactlyOnce,
    }
}
